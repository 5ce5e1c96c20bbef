import type { FileTree } from "../files/index.js";
import { type Rule, showPath, USER } from "./rules.js";

/** Rules that do not do what they seem to: a mistyped path leaves the real folder under a wider rule. */
export async function ruleWarnings(rules: readonly Rule[], tree: FileTree): Promise<string[]> {
  const view = await tree.view();
  const warnings: string[] = [];
  for (const { path, write } of rules) {
    const fixed = path.includes(USER) ? path.slice(0, path.indexOf(USER)) : path;
    const reach = await view.reach(fixed, () => true);
    const rule = `The rule for ${showPath(path)}`;
    if (reach.outcome !== "found") {
      const page = fixed.length > 0 && fixed.with(-1, `${fixed.at(-1)}.html`);
      const clean = page && (await view.reach(page, () => true)).outcome === "found";
      const mend = clean ? `name the file itself, ${showPath(page)}` : "check its spelling and letter case";
      if (!write) warnings.push(`${rule} matches nothing on disk; ${mend}.`);
    } else if (reach.locations.length > 1 && reach.names.length > 1) {
      const real = showPath(reach.names.at(-1) ?? []);
      warnings.push(
        `${rule} names a link, and the same files at ${real} are not under it; add a rule for ${real}.`,
      );
    }
  }
  return warnings;
}
