// Prints the bytes that MicroPython holds before the core, with its code, and after each epoch.
import { paths, python } from "../tests/micropython/load.mjs";

// This build collects garbage only between calls from JavaScript.
function printHeld() {
  python.runPython("import gc; gc.collect()");
  python.runPython("print(gc.mem_alloc())");
}

printHeld();
python.runPython("import fixes");
printHeld();
python.runPython(`lines = fixes.lines(${JSON.stringify(paths)})`);
do {
  python.runPython("line = next(lines, None)");
  printHeld();
} while (python.globals.get("line"));
