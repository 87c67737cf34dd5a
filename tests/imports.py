"""Fails if modules of a crate import each other, or if the daemon's imports point up its list of layers."""

import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

DAEMON_LAYERS = {"cli": 0, "commands": 1, "server": 1, "protocol": 2, "store": 3}


def expand(tree):
    """The paths of a `use` tree, as `a::b` and `a::c` for `a::{b, c}`."""
    while group := re.search(r"((?:\w+::)*)\{([^{}]*)\}", tree):
        items = [group[1] + item.strip() for item in group[2].split(",") if item.strip()]
        tree = tree[: group.start()] + ", ".join(items) + tree[group.end() :]
    return [path.strip() for path in tree.split(",")]


class Crate:
    def __init__(self, source):
        self.code = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            if parts[0] != "bin":
                # An indented `use super` is an inline module's, and means the file itself.
                text = re.sub(r"//.*|  use super::.*", "", file.read_text()).split("#[cfg(test)]\nmod ")[0]
                self.code[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = text

    def uses(self, module, prefix=r"\buse "):
        trees = re.findall(prefix + r"([^;]*);", self.code[module])
        return [path for tree in trees for path in expand(tree)]

    def home(self, module, path):
        """The module that defines what `path` names, through re-exports; None if it is another crate's."""
        parts = path.split(" as ")[0].split("::")
        if parts[0] not in ("crate", "self", "super") and (*module, parts[0]) not in self.code:
            return None
        for part in parts:
            if part == "crate":
                module = ()
            elif part == "super":
                module = module[:-1]
            elif (*module, part) in self.code:
                module = (*module, part)
            elif part != "self":
                exports = self.uses(module, r"\bpub(?:\(\w+\))? use ")
                origin = next((export for export in exports if re.search(rf"\b{part}$", export)), None)
                return self.home(module, origin) if origin else module
        return module

    def imports(self, module):
        inline = re.findall(r"\b(?:crate|super)(?:::\w+)+(?![\w:])", self.code[module])
        homes = {self.home(module, path) for path in self.uses(module) + inline}
        return homes - {None, module}


def circles(imports):
    """Looks among the files, and at each depth among the folders as wholes."""
    graphs = [imports]
    for depth in (1, 2):
        folders = {}
        for module, others in imports.items():
            if len(module) >= depth:
                outside = {other[:depth] for other in others if len(other) >= depth} - {module[:depth]}
                folders.setdefault(module[:depth], set()).update(outside)
        graphs.append(folders)
    for graph in graphs:
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield " <- ".join("::".join(module) or "the root" for module in error.args[1])


def upward(imports):
    for module, others in imports.items():
        for other in others:
            layers = [DAEMON_LAYERS.get(name[0]) if name else None for name in (module, other)]
            if None not in layers and module[0] != other[0] and layers[1] <= layers[0]:
                yield f"{'::'.join(module)} imports {'::'.join(other)}"


def main():
    manifests = subprocess.check_output(["git", "ls-files", "*/Cargo.toml"], text=True).split()
    faults = []
    for folder in (Path(manifest).parent for manifest in manifests):
        crate = Crate(folder / "src")
        imports = {module: crate.imports(module) for module in crate.code}
        found = [*circles(imports), *(upward(imports) if folder.name == "daemon" else [])]
        faults += [f"{folder}: {fault}" for fault in dict.fromkeys(found)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
