#!/usr/bin/env python3
"""Checks that includes point one way, and that only arch/ knows the system. usage: layers.py ROOT"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# ISO C, less the headers that reach for signals, threads and clocks.
STANDARD_HEADERS = {
    f"{name}.h"
    for name in """assert ctype errno float inttypes limits math stdalign stdarg stdatomic stdbool
    stddef stdint stdio stdlib stdnoreturn string""".split()
}
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')
PLATFORM_TEST = re.compile(
    r"\s*#\s*(?:if|elif).*\b(_WIN\d+|_MSC_VER|__(?:linux|unix|APPLE|\w+BSD|GLIBC|MINGW\d+|ELF"
    r"|x86_64|i386|aarch64|arm|SSE\w*|AVX\w*|ARM_\w+)(?:__)?)\b"
)
POOL_CLASS = re.compile(r"\bweir_class_(?:copy|marksweep|leaf|manual)\b")
PUBLIC = "code/include"

# The mps.h interface promises hosts macros that name the platform, and ISO C's clock().
EXEMPT = {
    "code/mps/include/mpstd.h": PLATFORM_TEST,
    "code/mps/plinth.c": re.compile("#include <time.h>"),
}


def layer_of(name: str) -> str:
    if name.startswith(("pools/", "code/mps/", f"{PUBLIC}/")):
        return "/".join(name.split("/")[:2])
    return name.split("/")[0]


def may_include(layer: str, header: str) -> bool:
    if layer_of(header) == layer:
        return True
    if layer == "code" and Path(header).parent == Path("arch"):
        return True  # the contract, and none of the ports
    return layer != "arch" and layer_of(header) == PUBLIC


def locate(root: Path, name: str, includer: Path) -> str | None:
    folders = [includer.parent, *(root / at for at in (PUBLIC, "code", "arch", "code/mps/include"))]
    found = next((at / name for at in folders if (at / name).is_file()), None)
    return found.resolve().relative_to(root).as_posix() if found else None


def faults(root: Path, path: Path, line: str) -> Iterator[str]:
    name = path.relative_to(root).as_posix()
    if name in EXEMPT and EXEMPT[name].match(line):
        return
    layer = layer_of(name)
    if included := INCLUDE.match(line):
        header = locate(root, included[1], path)
        if header and not may_include(layer, header):
            yield f"{layer} may not include {header}"
        elif not header and layer != "arch" and included[1] not in STANDARD_HEADERS:
            yield f"only arch may include the system's {included[1]}"
    if layer != "arch" and (test := PLATFORM_TEST.match(line)):
        yield f"only arch may test {test[1]}"
    if layer == "code" and (named := POOL_CLASS.search(line)):
        yield f"the core may not name {named[0]}"


def main() -> int:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    root = Path(sys.argv[1]).resolve()
    found = [
        f"{path.relative_to(root)}:{number}: {fault}"
        for top in ("arch", "code", "pools")
        for path in sorted((root / top).rglob("*.[ch]"))
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1)
        for fault in faults(root, path, line)
    ]
    for fault in found:
        print(fault)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
