// Compiles the addon for this machine, and puts it beside the JavaScript with the licences.
// Arguments go to `cargo build`.
import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync } from "node:fs";

const output = execFileSync(
  "cargo",
  ["build", "--locked", "--message-format", "json-render-diagnostics", ...process.argv.slice(2)],
  { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"], maxBuffer: Infinity },
);
const messages = output
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const files = messages.flatMap((message) => message.filenames ?? []);
const library = files.find((file) => /drumlin_node\.(so|dylib|dll)$/.test(file));

const addon = `dist/drumlin.${process.platform}-${process.arch}.node`;
// Writing over it would crash any process that has it loaded.
rmSync(addon, { force: true });
copyFileSync(library, addon);
for (const licence of ["LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-NOTICES"]) {
  copyFileSync(`../${licence}`, `dist/${licence}`);
}
