import type { Command } from "commander";
import type { User, Users } from "../accounts/index.js";
import { print, printList } from "./output.js";
import { readPassword } from "./password.js";
import { collect, withAccounts } from "./shared-options.js";

const EXAMPLES = `
Examples:
  postern user add kim --role finance --email kim@example.org
  printf '%s' "$PASSWORD" | postern user add ci --password-stdin
  postern user roles kim finance admin

A rule gives a role its meaning: read = "role:finance". The role admin passes every rule.`;

const STDIN = ["--password-stdin", "read the password from stdin instead of asking"] as const;

interface AddFlags {
  readonly role?: string[];
  readonly email?: string;
  readonly passwordStdin?: boolean;
}

export function addUser(postern: Command): void {
  const user = postern
    .command("user")
    .description("add, list and change users")
    .addHelpText("after", EXAMPLES);
  const simple = (
    name: string,
    description: string,
    change: (users: Users, who: string) => Promise<string>,
  ): Command =>
    user
      .command(`${name} <name>`)
      .description(description)
      .action((who: string, _: object, command: Command) =>
        withAccounts(command, async ({ users }) => print(await change(users, who))),
      );

  user
    .command("add <name>")
    .description("add a user")
    .option("--role <role>", "give a role; can be repeated", collect)
    .option("--email <address>", "an address that also signs in, and gets reset links")
    .option(...STDIN)
    .action(add);
  user.command("list").description("list the users").option("--json", "print JSON").action(list);
  user
    .command("passwd <name>")
    .description("set a password, and end the user's sessions")
    .option(...STDIN)
    .action(passwd);
  user
    .command("roles <name> [roles...]")
    .description("replace a user's roles; give none to remove all")
    .action(roles);
  simple(
    "disable",
    "shut a user out until enabled",
    async (users, who) => `Disabled ${(await users.disable(who)).name}.`,
  );
  simple(
    "enable",
    "let a disabled user in again",
    async (users, who) => `Enabled ${(await users.enable(who)).name}.`,
  );
  simple(
    "logout",
    "end all of a user's sessions",
    async (users, who) => `Signed ${(await users.signOut(who)).name} out.`,
  );
  simple("remove", "remove a user; the name stays reserved", async (users, who) => {
    const { name } = await users.remove(who);
    return `Removed ${name}. The name stays reserved until \`postern user free\` releases it.`;
  });
  simple("free", "let a removed name be used again, with its folder and rules", async (users, who) => {
    await users.free(who);
    return `The name ${who} can be used again.`;
  });
}

function rolesText({ roles }: User): string {
  return roles.length === 0 ? "no roles" : `the role${roles.length > 1 ? "s" : ""} ${roles.join(", ")}`;
}

function add(name: string, flags: AddFlags, command: Command): Promise<void> {
  return withAccounts(command, async ({ users }, config) => {
    const password = await readPassword(name, flags.passwordStdin);
    const added = await users.add({ name, password, email: flags.email, roles: flags.role });
    print(`Added ${added.name}, with ${rolesText(added)}, to ${config.data}.`);
  });
}

function list({ json }: { json?: boolean }, command: Command): Promise<void> {
  return withAccounts(command, async ({ users }, config) => {
    const present = (await users.list()).filter(({ status }) => status !== "removed");
    const rows = present.map(({ name, roles, email, status, source }) => ({
      name,
      roles,
      email,
      status,
      source,
    }));
    printList(rows, json, `There are no users in ${config.data}; add one with \`postern user add NAME\`.`);
  });
}

function passwd(name: string, flags: AddFlags, command: Command): Promise<void> {
  return withAccounts(command, async ({ users }) => {
    const user = await users.get(name);
    await users.setPassword(name, await readPassword(user.name, flags.passwordStdin));
    print(`Set the password of ${user.name}, and ended their sessions.`);
  });
}

function roles(name: string, given: string[], _: object, command: Command): Promise<void> {
  return withAccounts(command, async ({ users }) => {
    const before = await users.get(name);
    const after = await users.setRoles(name, given);
    print(`${after.name} now has ${rolesText(after)}, in place of ${rolesText(before)}.`);
  });
}
