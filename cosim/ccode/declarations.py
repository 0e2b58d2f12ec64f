"""Asks the compiler what C code declares: the types, sizes and offsets of variables, members and arguments.

The answers are constants in a small source that includes the code. They are read from its object file, so nothing runs.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import compiler
from .calls import NAME

STRUCT, POINTER, OTHER = "struct", "pointer", "other"

_MOST_DIMENSIONS = 4
_MARK, _MARK_BYTES = "cosim reads what follows", 64
_QUALIFIERS = {"const", "volatile", "restrict", "__restrict", "__restrict__", "register", "static"}
_TYPE_WORDS = {"char", "short", "int", "long", "signed", "unsigned", "float", "double", "_Bool", "bool", "void"}
# The classes that GCC and Clang give to __builtin_classify_type. Arrays count as pointers.
_CLASSES = {5: POINTER, 12: STRUCT, 13: STRUCT}
_KINDS = (OTHER, "bool", "int", "uint", "float")
_MACROS = """
#define COSIM_SAME(a, b) __builtin_types_compatible_p(__typeof__(a), __typeof__(b))
#define COSIM_IS_ARRAY(x) (!COSIM_SAME(x, (0, x)))
#define COSIM_FIRST(x, is_indexed) __builtin_choose_expr(is_indexed, x, &(x))[0]
#define COSIM_KIND(x) _Generic(x, _Bool: 1, char: (char)-1 < 0 ? 2 : 3, signed char: 2, short: 2, int: 2, long: 2, \\
    long long: 2, unsigned char: 3, unsigned short: 3, unsigned: 3, unsigned long: 3, unsigned long long: 3, \\
    float: 4, double: 4, default: 0)
"""


class CType(NamedTuple):
    """The type of a variable or a member. `kind` is that of its elements: like "float32", or `STRUCT` or `POINTER`.

    `dimensions` leaves out those of size one.
    """

    kind: str
    dimensions: tuple[int, ...]
    size: int
    is_array: bool
    is_const: bool
    offset: int

    @property
    def numbers(self) -> int:
        return math.prod(self.dimensions)

    def __str__(self) -> str:
        words = {STRUCT: "a struct", POINTER: "a pointer", OTHER: "a type that no signal has"}
        return words.get(self.kind, self.kind) + "".join(f"[{size}]" for size in self.dimensions)


class Expression(NamedTuple):
    """Something in C that has a type, after the `declarations` that it needs. `within` is the struct of a member."""

    text: str
    declarations: str = ""
    within: str = ""

    @property
    def whole(self) -> str:
        return f"({self.within}).{self.text}" if self.within else self.text

    def member(self, name: str) -> Expression:
        return Expression(name, self.declarations, self.whole)

    def pointee(self) -> Expression:
        """What it points to, or itself if it is no pointer."""
        return self._replace(text=f"COSIM_FIRST({self.text}, __builtin_classify_type({self.text}) == 5)")


class Prototype(NamedTuple):
    """A function as the code declares it. An argument is None if it points to `void`, and its name may be empty."""

    text: str
    arguments: tuple[Expression | None, ...]
    result: Expression
    names: tuple[str, ...]


class Unit:
    """A source or a header, with all that it includes."""

    def __init__(self, path: Path, options: Sequence[str], folder: Path) -> None:
        self.path, self._options, self._folder = path, options, folder
        self._subject = f"the declarations in {path.name}"

    @cached_property
    def preprocessed(self) -> compiler.Preprocessed:
        return compiler.preprocess(str(self.path), self._options, self._folder, self._subject)

    @cached_property
    def _statements(self) -> list[str]:
        """Those at file scope, with nothing between braces. That of a function's definition ends with `{}`."""
        text = re.sub(r"^[ \t]*#.*", "", self.preprocessed.text, flags=re.MULTILINE)
        text = re.sub(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", "0", text)
        statements = re.sub(r"\)\s*\{\}", "){};", _emptied(text, "{", "}")).split(";")
        return [" ".join(one.split()) for one in statements]

    def rank(self, name: str) -> int:
        """2 if it defines a variable or a function, 1 if it only declares it, and else 0."""
        return max((rank for rank, _ in self._mentions(name)), default=0)

    def _mentions(self, name: str) -> Iterator[tuple[int, str]]:
        for statement in (one for one in self._statements if name in one):
            outside = re.sub(r"=[^,]*", "", _emptied(statement, "(", ")"))
            if re.search(r"\b(static|typedef)\b", outside):
                continue
            if match := re.search(rf"(?<!struct )(?<!enum )(?<!union )\b{name}\b( ?\()?", outside):
                is_definition = statement.endswith("{}") if match[1] else not re.search(r"\bextern\b", outside)
                yield 1 + is_definition, statement

    def prototype(self, name: str) -> Prototype:
        """Raises ValueError if the name is not that of a function with a fixed list of arguments."""
        text = max(self._mentions(name))[1].removesuffix("{}").removeprefix("extern ").strip()
        if not (start := re.search(rf"\b{name} ?\(", text)) or "..." in text:
            raise ValueError(f"{self.path.name} declares `{text}`. Call a function with a fixed list of arguments.")
        listed = _arguments(text[start.end() :])
        names = [f"cosim_argument_{index}" for index in range(len(listed))]
        declarations = "".join(f"extern {_renamed(one, new)};\n" for one, new in zip(listed, names, strict=True))
        arguments = [
            None if re.search(r"\bvoid\b", one) else Expression(new, declarations)
            for one, new in zip(listed, names, strict=True)
        ]
        call = f"{name}({', '.join(names)})"
        result = f"__builtin_choose_expr(COSIM_SAME({call}, void), (char *)0, {call})"  # void passes for a pointer
        declarations += f"extern __typeof__({result}) cosim_result;\n"
        return Prototype(text, tuple(arguments), Expression("cosim_result", declarations), tuple(map(_name_in, listed)))

    def types(self, expressions: Sequence[Expression]) -> list[CType]:
        """Raises ValueError if one of them does not exist."""
        lines, facts = list(dict.fromkeys(one.declarations for one in expressions)), []
        for index, one in enumerate(expressions):
            levels = [f"cosim_{index}_{depth}" for depth in range(_MOST_DIMENSIONS + 1)]
            inner = [f"COSIM_FIRST({level}, COSIM_IS_ARRAY({level}))" for level in levels[:-1]]
            whole, last = one.whole, levels[-1]
            lines += [f"extern __typeof__({of}) {level};" for of, level in zip([whole, *inner], levels, strict=True)]
            facts += [f"COSIM_KIND({last})", f"__builtin_classify_type({last})"]
            facts += [f"COSIM_IS_ARRAY({levels[0]})", f"COSIM_SAME(&{last}, const __typeof__({last}) *)"]
            facts += [f"__builtin_offsetof(__typeof__({one.within}), {one.text})" if one.within else "0"]
            facts += [f"sizeof {level}" for level in levels]
        content = self._constant("\n".join(lines), f"long long value[{len(facts)}]", ", ".join(facts))
        rows = np.frombuffer(content, np.int64, len(facts)).reshape(len(expressions), -1)
        return [_type_from(*row) for row in rows.tolist()]

    def first_members(self, struct: Expression, size: int, count: int) -> list[int]:
        """Offsets within each of the first `count` numbers of a struct, which an initializer fills in order."""
        content = self._constant(struct.declarations, f"__typeof__({struct.text}) value", ", ".join("1" * count))
        return np.flatnonzero(np.frombuffer(content, np.uint8, size)).tolist()

    def is_all_of(self, struct: Expression, dtype: np.dtype[Any], count: int) -> bool:
        """Whether a struct starts with so many floats of one type, without gaps."""
        numbers = np.arange(count, dtype=dtype) + dtype.type(0.5)
        values = ", ".join(map(str, numbers))
        try:
            content = self._constant(struct.declarations, f"__typeof__({struct.whole}) value", values)
        except ValueError:  # a member takes no float
            return False
        return content.startswith(numbers.tobytes())

    def _constant(self, declarations: str, member: str, values: str) -> bytes:
        """The object file from the place of a constant on."""
        constant = f'const struct {{ char mark[{_MARK_BYTES}]; {member}; }} cosim_facts = {{"{_MARK}", {{{values}}}}};'
        text = "\n".join([f'#include "{self.path.as_posix()}"', _MACROS, declarations, constant, ""])
        options = [one for one in self._options if not one.startswith(("-pedantic", "-W"))]
        options += ["-w", "-Wno-int-conversion", "-fno-lto", "-g0", "-O0"]
        content = compiler.compile_object(text, self.preprocessed.text, options, self._folder, self._subject)
        return content[content.index(_MARK.encode().ljust(_MARK_BYTES, b"\0")) + _MARK_BYTES :]


def _type_from(kind: int, family: int, is_array: int, is_const: int, offset: int, *sizes: int) -> CType:
    name = _KINDS[kind] + (str(8 * sizes[-1]) if kind > 1 else "") if kind else _CLASSES.get(family, OTHER)
    dimensions = (outer // inner for outer, inner in pairwise(sizes) if outer != inner)
    return CType(name, tuple(dimensions), sizes[0], bool(is_array), bool(is_const), offset)


def _emptied(text: str, opening: str, closing: str) -> str:
    """With nothing between its outermost brackets."""
    outer, depth = [], 0
    for piece in re.split(f"([{opening}{closing}])", text):
        depth -= piece == closing
        if depth == 0:
            outer.append(piece)
        depth += piece == opening
    return "".join(outer)


def _arguments(text: str) -> list[str]:
    """The declarations of a function's arguments, from the text that follows its opening parenthesis."""
    listed, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if depth < 0:
            break
        if letter == "," and depth == 0:
            listed.append("")
        else:
            listed[-1] += letter
    return [one.strip() for one in listed if one.strip() not in ("", "void")]


def _without_attributes(declaration: str) -> str:
    return re.sub(r"__attribute__ ?\(\(.*?\)\)+|\b(register|static|restrict|__restrict(__)?)\b", " ", declaration)


def _name_in(declaration: str) -> str:
    """The name in the declaration of an argument, if it has one."""
    head = _without_attributes(declaration).partition("[")[0]
    words = [word for word in re.findall(NAME, head) if word not in _QUALIFIERS]
    is_named = len(words) > 1 and words[-1] not in _TYPE_WORDS and words[-2] not in ("struct", "union", "enum")
    return words[-1] if is_named else ""


def _renamed(declaration: str, name: str) -> str:
    """The declaration of an argument, as that of a variable with another name."""
    head, bracket, tail = _without_attributes(declaration).partition("[")
    if old := _name_in(declaration):
        head = head[: head.rindex(old)]
    if bracket and (open_size := re.match(r"\s*(const)?\s*\]", tail)):
        return f"{head} (*{name}){tail[open_size.end() :]}"
    return f"{head} {name}{bracket}{tail}"
