"""Read a model from a file, and write one as TOML."""

import codecs
import json
import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

import sympy as sp

from episym.errors import InputError
from episym.model import printing
from episym.model.expressions import suggestion
from episym.model.model import Model
from episym.model.sbml import read_sbml

MAX_BYTES = 10_000_000

_OPTIONS = ("name", "infected", "real", "define", "parameters", "initial", "new_infections")
_FORMS: dict[str, Any] = {"ode": Model.ode, "map": Model.map, "flows": Model.flows}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# TOML wants quotes round a key such as β; people do not type them.
_BARE_KEY = re.compile(r"^([ \t]*)(\w*[^\x00-\x7f\W]\w*)(?=[ \t]*=)", re.MULTILINE)
_LIKELY_FIXES = (
    (r"=\s*-?\d+,\d", "Write a decimal point: 0.8, not 0,8."),
    (r"[“”„‘’]", 'Use straight quotes: "...".'),
    (r"^\s*(\w+'|d\w+/dt)\s*=", "Write the state's name alone on the left."),
    (r"=\s*(#.*)?$", "The value is missing."),
    (r"^\s*\S+\s*=\s*[^\s\"'\[]", 'Put text and expressions in quotes, such as "8/3".'),
)


def examples() -> dict[str, Path]:
    """The models that come with episym, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent.parent / "example_models").glob("*.toml"))}


def load(path: str | os.PathLike[str]) -> Model:
    """The model in a TOML or SBML file, or the example of this name if there is no such file."""
    source = path if os.path.isfile(path) else examples().get(os.fspath(path), path)  # noqa: PTH113
    try:
        with Path(source).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"the file is larger than {MAX_BYTES:,} bytes.")
        return loads(decode(content))
    except OSError as error:
        hint = "" if Path(path).suffix else " `episym examples` lists the models that come with episym."
        raise InputError(f"{path}: cannot read it: {error.strerror}.{hint}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def loads(text: str) -> Model:
    """The model in the text of a model file."""
    return read_sbml(text) if text.lstrip().startswith("<") else _model(_tables(text))


def dumps(model: Model) -> str:
    """The text of a model file that gives this model back."""

    def quoted(words: str) -> str:
        # The text may stand inside a Python string, which an apostrophe could end.
        return json.dumps(words, ensure_ascii=False).replace("'", r"\u0027").replace("\x7f", r"\u007f")

    def entry(form: sp.Expr) -> str:
        short = form.is_Rational and sp.Rational(repr(float(form))) == form
        return str(form) if form.is_Integer else repr(float(form)) if short else quoted(printing.text(form))

    lines = [f"name = {quoted(model.name)}"] if model.name else []
    for key, names in (("infected", model.infected), ("real", sorted(model.real, key=str))):
        lines += [f"{key} = [{', '.join(quoted(name.name) for name in names)}]"] if names else []
    if model.transitions:
        lines += ["flows = [", *(f"    {quoted(str(flow))}," for flow in model.transitions), "]"]
    tables = {
        "map" if model.is_map else "ode": {} if model.transitions else model.equations,
        "define": model.definitions,
        "new_infections": model.new_infections,
        # A table of values must be whole, or the other names would be errors.
        "parameters": model.values if len(model.values) == len(model.parameters) else {},
        "initial": model.initial,
    }
    for section, table in tables.items():
        lines += ["", f"[{section}]", *(f"{name} = {entry(form)}" for name, form in table.items())] if table else []
    return "\n".join(lines).strip() + "\n"


def decode(content: bytes) -> str:
    """Text from UTF-8 or UTF-16, or failing those from cp1250, with plain line ends."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1250"]:
        try:
            return re.sub(r"\r\n?", "\n", content.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise InputError("this is not text in UTF-8, UTF-16 or cp1250.")


def _tables(text: str) -> dict[str, Any]:
    text = _BARE_KEY.sub(r'\1"\2"', text.replace("\u00a0", " "))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.rstrip("\n").split("\n")[int(at[1]) - 1 :][:1] if at else text.split("\n")[-1:]
        shown = "".join(line).strip()
        fixes = [fix for pattern, fix in _LIKELY_FIXES if re.search(pattern, shown)]
        fix = "The name is given twice." if "overwrite" in str(error) else "".join(fixes[:1])
        raise InputError(f"not valid TOML: {error}, in {shown[:80]!r}. {fix}".strip()) from None
    except (RecursionError, ValueError):
        raise InputError("not valid TOML: a value is too long or nested too deeply.") from None


def _model(tables: dict[str, Any]) -> Model:
    for key in tables:
        if key not in (*_OPTIONS, *_FORMS):
            raise InputError(f"unknown key '{key}'.{suggestion(key, [*_OPTIONS, *_FORMS])}")
    for section, table in tables.items():
        for key in ("infected", "real", "flows"):
            if isinstance(table, dict) and isinstance(table.get(key), list):
                raise InputError(f"[{section}] {key}: move this line above the first table, or it belongs to that.")
    forms = [form for form in _FORMS if form in tables]
    if len(forms) != 1:
        raise InputError("a model has its equations in exactly one of [ode], [map] and flows.")
    if not isinstance(tables.get("name", ""), str):
        raise InputError("name: expected text in quotes.")
    return _FORMS[forms[0]](tables.pop(forms[0]), **tables)
