import { Command } from "commander";
import { toFailure } from "../base/failure.ts";
import { LIFEBOAT_VERSION } from "../base/release.ts";
import { addInstallCommand } from "./commands/install.ts";
import { addOperatorCommand } from "./commands/operator.ts";
import { dieWithLauncher } from "./launcher-link.ts";

dieWithLauncher();

const program = new Command("lifeboat")
  .description("Backs databases up to S3 and restores them.")
  .version(LIFEBOAT_VERSION);
addOperatorCommand(program);
addInstallCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${toFailure(error).message}`);
  process.exit(1);
}
