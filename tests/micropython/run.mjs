// Usage: node run.mjs PACKAGE_FOLDER SOURCE_ROOT STREAM...
// Copies the core, unchanged, into MicroPython's file system and prints fixes.py's lines.
import { readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

const [packageFolder, sourceRoot, ...streams] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(packageFolder, "micropython.mjs")));
const python = await loadMicroPython({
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
const paths = streams.map((stream, k) => {
  put(`/data/${k}.ubx`, readFileSync(stream));
  return `/data/${k}.ubx`;
});

python.runPython(`
import sys, fixes
from tribar.core.arrays import np
print(sys.implementation.name, "ulab" if np is __import__("ulab").numpy else "other")
lines = fixes.lines(${JSON.stringify(paths)})
`);
// This build collects garbage only between calls from JavaScript, so each fix is a call.
do {
  python.runPython("line = next(lines, None)\nif line: print(line)");
} while (python.globals.get("line"));
