// Copies the core, unchanged, and some streams into MicroPython's file system.
// The command line is: PACKAGE_FOLDER SOURCE_ROOT STREAM...
import { readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

const [packageFolder, sourceRoot, ...streams] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(packageFolder, "micropython.mjs")));
export const python = await loadMicroPython({
  url: join(packageFolder, "micropython-ulab.wasm"),
  heapsize: 64 << 20,
});

function put(path, data) {
  python.FS.mkdirTree(dirname(path));
  python.FS.writeFile(path, data);
}

const core = readdirSync(join(sourceRoot, "tribar/core"), { recursive: true });
const sources = core.filter((name) => name.endsWith(".py")).map((name) => `tribar/core/${name}`);
for (const name of ["tribar/__init__.py", ...sources]) {
  put(`/lib/${name}`, readFileSync(join(sourceRoot, name)));
}
put("/lib/fixes.py", readFileSync(new URL("fixes.py", import.meta.url)));
export const paths = streams.map((stream, k) => {
  put(`/data/${k}.ubx`, readFileSync(stream));
  return `/data/${k}.ubx`;
});
