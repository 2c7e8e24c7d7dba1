"""A hook for MkDocs that writes the reference pages from the docstrings and from the commands' own help."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer.main

import jaxpred
from jaxpred.cli.main import app


def on_page_markdown(markdown: str, **_: Any) -> str:
    for marker, write in {"<!-- names -->": names, "<!-- commands -->": commands}.items():
        if marker in markdown:
            markdown = markdown.replace(marker, "\n\n".join(write()))
    return markdown


def names() -> Iterator[str]:
    for module in jaxpred, jaxpred.processes, jaxpred.focus:
        yield f"## {module.__name__.replace('.selection', '')}"
        own = [name for name, thing in vars(module).items() if getattr(thing, "__module__", "") == module.__name__]
        for name in sorted(getattr(module, "__all__", own), key=str.lower):
            if not name.startswith("_") and not inspect.ismodule(thing := getattr(module, name)):
                yield from described(name, thing, "###")
                members = vars(thing).items() if inspect.isclass(thing) else ()
                for member, value in members:
                    value = getattr(value, "fget", None) or getattr(value, "func", value)
                    if not member.startswith("_") and inspect.isfunction(value):
                        yield from described(f"{name}.{member}", value, "####")


def described(name: str, thing: Any, heading: str) -> Iterator[str]:
    yield f"{heading} {name}"
    signature = inspect.signature(thing)
    shown = [
        one.replace(annotation=one.empty) for key, one in signature.parameters.items() if not re.match("self$|_", key)
    ]
    if shown:
        written = re.sub(r"<class '([\w.]+)'>", r"\1", str(inspect.Signature(shown)))
        yield f"<code>{name}{written.replace('<', '&lt;').replace('*', '&ast;')}</code>"
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        yield f"```\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## jaxpred {name}\n\n{command.help}"
        rows = ["| option | meaning |", "|---|---|"]
        for option in command.params:
            written = " ".join([" or ".join(option.opts + option.secondary_opts), option.metavar or ""]).strip()
            default = f" The default is {option.default}." if option.default and not option.required else ""
            rows.append(f"| `{written}` | {option.help}{default} |")
        yield "\n".join(rows)
