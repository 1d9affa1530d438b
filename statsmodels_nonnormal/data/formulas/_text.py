"""Find the variables in the text of a formula, for either engine."""

import ast
import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from keyword import iskeyword

FACTOR_ROLES = {"bare", "category"}
_TOKEN = re.compile(
    r"""
    (?<![\w.])Q\(\s*(?P<quoted>'[^']*' | "[^"]*" | -?(?:0|[1-9]\d*)(?:\.\d*)?)\s*\)
    | `(?P<ticked>[^`]*)`
    | '[^']*' | "[^"]*"
    | \.?\d[\w.]* | \.[\w.]+
    | (?P<name>[^\W\d][\w.]*)
    | == | \S
    """,
    re.VERBOSE,
)


def split_formula(formula: object, name: str) -> tuple[str, str]:
    """Return the text to the left of the tilde, if any, and that to its right."""
    if not isinstance(formula, str):
        raise TypeError(f"{name} must be a string, not {type(formula).__name__}.")
    depth = 0
    for token in _TOKEN.finditer(formula):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            return formula[: token.start()].strip(), formula[token.end() :].strip()
    return "", formula.strip()


@lru_cache(maxsize=64)
def roles_by_name(text: str) -> dict[Hashable, set[str]]:
    """Map each name in a formula, and the start of a dotted one, to its roles.

    A role is "bare" for a factor by itself, "category" for the whole first argument
    of ``C``, "function" if it is called, "option" for the value of a keyword, and
    "operand" anywhere else in Python code.
    """
    roles: dict[Hashable, set[str]] = {}
    tokens = list(_TOKEN.finditer(text))
    words = ["", "", *(token[0] for token in tokens), ""]
    opens_code: list[bool] = []
    for i, token in enumerate(tokens):
        caller, before, word, after = words[i : i + 4]
        if word in "([{":
            is_call = bool(re.search(r"[\w)\]]$", before))
            opens_code.append(word != "(" or is_call)
        elif word in ")]}" and opens_code:
            opens_code.pop()
        name = token["quoted"] or token["ticked"] or token["name"]
        if not name or after == "=":
            continue
        with suppress(SyntaxError):  # the engine will report it
            name = ast.literal_eval(name) if token["quoted"] else name
        depth = sum(opens_code)
        if after == "(":
            role = "function"
        elif depth == 0 and after != "[":
            role = "bare"
        elif depth == 1 and (caller, before) == ("C", "(") and after in (",", ")"):
            role = "category"
        else:
            role = "option" if before == "=" else "operand"
        roles.setdefault(name, set()).add(role)
        if token["name"] and "." in name:
            roles.setdefault(name.partition(".")[0], set()).add("operand")
    return roles


def calls(text: str, functions: set[str]) -> Iterator[tuple[str, ast.Call]]:
    """Yield the name and the syntax of each call of one of these functions."""
    tokens = list(_TOKEN.finditer(text))
    for i, (token, following) in enumerate(pairwise(tokens)):
        name = token[0].rpartition(".")[2]
        if name not in functions or following[0] != "(":
            continue
        depth = 0
        for last in tokens[i + 1 :]:
            depth += (last[0] == "(") - (last[0] == ")")
            if not depth:
                break
        # Backticks are not Python, and the arguments of interest have none.
        code = re.sub("`[^`]*`", "_", text[following.start() : last.end()])
        with suppress(SyntaxError):
            if isinstance(call := ast.parse(f"f{code}", mode="eval").body, ast.Call):
                yield token[0], call


def quoted(name: Hashable) -> str:
    """Write the name of a column as a formula needs it."""
    is_plain = isinstance(name, str) and name.isidentifier() and not iskeyword(name)
    return str(name) if is_plain else f"Q({name!r})"
