import { askToSignIn, credentialOf } from "../auth/index.js";
import type { FileAccess, Path } from "../files/index.js";
import { andThen, forbidden, type HttpRequest, type MaybePromise, type Responder } from "../web/index.js";
import { admittedAs } from "./audience.js";
import { type Rules, USER } from "./rules.js";
import { LOGIN_PAGE } from "./urls.js";

/** The rules, as the folder service asks about them. */
export function fileAccess(rules: Rules): FileAccess {
  return {
    mayRead(req: HttpRequest, path: Path): MaybePromise<boolean> {
      const { rule, owner } = rules.match(path);
      if (rule.read.includes("anyone")) return true;
      return andThen(
        credentialOf(req),
        (found) => admittedAs(rule.read, found?.identity, owner) !== undefined,
      );
    },
    refuse,
    isPublic: (path: Path) => rules.match(path).rule.read.includes("anyone"),
    isUntrusted: (path: Path) => rules.match(path).rule.write !== undefined,
    // Under /home/{user}, /home/index.html belongs to a user of that name and must not close /home/.
    isOwnNameOnly: (path: Path) => rules.match(path).rule.path[path.length - 1] === USER,
  };
}

/** The answer to someone who is not allowed. It says nothing about the path. */
export function refuse(req: HttpRequest): MaybePromise<Responder> {
  return andThen(credentialOf(req), (found) =>
    found ? forbidden("You do not have access to this.") : askToSignIn(req, { loginPage: LOGIN_PAGE }),
  );
}
