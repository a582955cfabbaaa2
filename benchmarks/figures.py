"""Prints the accuracy figures of the docs: make figures, or make figures ARGS="stations streets"

They come from the same helpers as the tests. Each section takes a processor.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks import heading, integrity, positions, set_up, simulated, smoothing, trust, under_way

MODULES = positions, integrity, trust, heading, smoothing, simulated, set_up, under_way
SECTIONS = {each.__name__: each for module in MODULES for each in module.SECTIONS}


def text_of(name: str) -> str:
    return "\n    ".join([f"{name}: {SECTIONS[name].__doc__}", *SECTIONS[name]()])


def main() -> None:
    names = sys.argv[1:] or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {min(unknown)}; there are {', '.join(SECTIONS)}")
    with ProcessPoolExecutor() as pool:
        for text in pool.map(text_of, names):
            print(text, flush=True)


if __name__ == "__main__":
    main()
