// Prints fixes.py's lines from MicroPython.
import { paths, python } from "./load.mjs";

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
