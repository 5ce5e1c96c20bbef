import type { Handler } from "../extract/handler.js";
import type { Level, Setup } from "./level.js";
import { compilePatterns } from "./resource.js";
import { Route } from "./route.js";
import type { Entry, Service } from "./service.js";

/**
 * A service that takes every path under its parent's prefix, as `files()` does. `make` runs at start-up,
 * and its handler finds its part of the path in `req.remaining`.
 */
export function subtree(name: string, make: (setup: Setup) => Handler): Service {
  return {
    compile(parent: Level): Entry {
      const level = parent.child();
      level.path = `${parent.path}/*`;
      const { endpoint } = Route.of([], [make(level.build)]).compileRoute(level, name);
      return { patterns: compilePatterns("", true, false), guard: undefined, endpoint };
    },
  };
}
