import { join, sep } from "node:path";
import { FileTree } from "../files/index.js";
import { disk, realLocation } from "../storage/index.js";
import { SetupError } from "../web/index.js";
import { CONFIG_FILE } from "./config/load.js";
import type { Config } from "./config/schema.js";
import { isWithin } from "./decide.js";
import { rulesOf } from "./rules.js";

const trees = new WeakMap<Config, FileTree>();

/** The site's files: its root and mounts, less everything that is Postern's own. */
export function treeOf(config: Config): FileTree {
  const tree = trees.get(config) ?? makeTree(config);
  trees.set(config, tree);
  return tree;
}

function makeTree(config: Config): FileTree {
  const served = [config.root, ...config.mount.map(({ dir }) => dir)];
  const folders = { data: config.data, templates: config.templates };
  const own = [
    config.file,
    join(config.root, CONFIG_FILE),
    config.htpasswd,
    config.tls?.key,
    ...Object.values(folders),
  ];
  const tree = new FileTree(config.root, {
    mounts: config.mount.map(({ path, dir }) => ({
      path,
      from: disk(dir, { create: isWritten(config, path) }),
    })),
    hidden: [...new Set(own)].filter((path) => path !== undefined),
    followSymlinks: config.files.follow_symlinks,
  });
  for (const [key, folder] of Object.entries(folders)) {
    const inside = served.find(
      (dir) => folder && (realLocation(dir) + sep).startsWith(realLocation(folder) + sep),
    );
    if (inside) {
      throw new SetupError(
        `${inside} lies in the ${key} folder, which is never served; give ${key} a folder of its own.`,
      );
    }
  }
  return tree;
}

/** A mount that is there for uploads may start out missing; any other missing folder is a typo. */
function isWritten(config: Config, mountPath: string): boolean {
  const top = mountPath.split("/").slice(1);
  return (
    rulesOf(config).match(top).rule.write !== undefined ||
    config.rule.some(({ path, write }) => write && isWithin(top, path))
  );
}
