import type { FileTree } from "../files/index.js";
import type { Config } from "./config/schema.js";
import { fixedPart, type Rule, showPath } from "./rules.js";
import { treeOf } from "./tree.js";

/** Rules that do not do what they seem to: a mistyped path leaves the real folder under a wider rule. */
export async function ruleWarnings(rules: readonly Rule[], tree: FileTree): Promise<string[]> {
  const view = tree.view();
  const warnings: string[] = [];
  for (const one of rules) {
    const { path, write } = one;
    const fixed = fixedPart(one);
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

/** What is allowed in a config but probably not meant. */
export async function configWarnings(config: Config): Promise<string[]> {
  const { mail, url } = config;
  const general = [
    mail && !url && "Mailed links will name the listening address; set url to the address that people use.",
  ];
  return [
    ...(await ruleWarnings(config.rule, treeOf(config))),
    ...general.filter((warning) => typeof warning === "string"),
  ];
}
