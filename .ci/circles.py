"""Finds the files of a Rust crate that import each other in a circle.

An import counts for the file that defines the item, through any re-exports. Imports between a module and the modules
within it do not count, nor do those of tests.
"""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]
USE = re.compile(r"\buse ([^;]+);")
ITEM = re.compile(
    r"^(?:pub\S* )?(?:\w+ )*?(?:const(?! fn)|enum|fn|mod|static|struct|trait|type|macro_rules!) (\w+)", re.MULTILINE
)
COMMENT_OR_LITERAL = re.compile(r"""//[^\n]*|'(?:\\.|[^'\\])'|"(?:\\.|[^"\\])*\"""", re.DOTALL)


def code_of(path: Path) -> str:
    return COMMENT_OR_LITERAL.sub("", re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", path.read_text())[0])


def used(tree: str) -> Iterator[tuple[str, Module]]:
    """Each name that a `use` brings in, with its path."""
    prefixes: list[Module] = [()]
    for words, mark in re.findall(r"([^{},]*)([{},]|$)", tree):
        path, _, alias = words.strip().partition(" as ")
        whole = prefixes[-1] + tuple(re.findall(r"\w+|\*", path))
        if mark == "{":
            prefixes.append(whole)
        elif path:
            whole = whole[:-1] if whole[-1] == "self" else whole
            yield alias or whole[-1], whole
        if mark == "}":
            prefixes.pop()


class Crate:
    def __init__(self, source: Path) -> None:
        self.files: dict[Module, Path] = {}
        for path in sorted(source.rglob("*.rs")):
            if not re.fullmatch(r"(\w+_)?tests|testing|simulation", path.stem):
                parts = path.relative_to(source).with_suffix("").parts
                self.files[parts[:-1] if path.stem in ("lib", "mod") else parts] = path
        self.code = {module: code_of(path) for module, path in self.files.items()}
        self.items = {module: set(ITEM.findall(code)) for module, code in self.code.items()}
        self.uses = {
            module: [pair for tree in USE.findall(code) for pair in used(tree)] for module, code in self.code.items()
        }

    def home(self, module: Module, path: Module) -> Module | None:
        """The module that defines what `path` names in `module`. None if that is of another crate."""
        first, rest = path[0], path[1:]
        named = {"crate": (), "self": module, "super": module[:-1]}.get(first, (*module, first))
        if named in self.files:
            return self.home(named, rest) if rest else named
        if first in self.items[module]:
            return module
        imported = dict(self.uses[module]).get(first)
        return self.home(module, imported + rest) if imported and imported[0] != first else None

    def imports(self, module: Module) -> list[Module]:
        inline = re.findall(r"\b\w+(?:::\w+)+", USE.sub("", self.code[module]))
        paths = [path for _, path in self.uses[module]] + [tuple(path.split("::")) for path in inline]
        homes = {home for path in paths if (home := self.home(module, path)) is not None}
        return sorted(home for home in homes if home[: len(module)] != module[: len(home)])


def circles(source: Path) -> list[list[Path]]:
    """The shortest circle through each file that is on any."""
    crate = Crate(source)
    graph = {module: crate.imports(module) for module in crate.files}
    found: dict[frozenset[Module], list[Module]] = {}
    for start in graph:
        walks, seen = deque([[start]]), {start}
        while walks and start not in graph[walks[0][-1]]:
            walk = walks.popleft()
            walks.extend([*walk, module] for module in graph[walk[-1]] if module not in seen)
            seen.update(graph[walk[-1]])
        if walks:
            found.setdefault(frozenset(walks[0]), [*walks[0], start])
    return [[crate.files[module] for module in circle] for circle in found.values()]
