"""hhcore's docstrings are plain text, laid out for `help`. Here they become reStructuredText."""

import re

_CODE = re.compile(r"(`+)(.+?)\1", re.DOTALL)
_TWO_COLUMNS = re.compile(r"( *)(\S.*?) {2,}(\S.*)")


def as_rst(docstring: str) -> str:
    """Keep an indented formula as it is, and make a list of definitions from aligned columns."""
    blocks, after_prose = [], False
    for block in docstring.strip("\n").split("\n\n"):
        if after_prose and block.startswith(" "):
            blocks.append(f".. code-block:: text\n\n{block}")
            continue
        if columns := _TWO_COLUMNS.match(block):
            block = _definitions(block, margin=columns[1])
        blocks.append(_plain(block))
        after_prose = not block.split("\n")[-1].startswith(" ")
    return "\n\n".join(blocks) + "\n"


def _definitions(block: str, margin: str) -> str:
    lines = []
    for line in block.split("\n"):
        if (row := _TWO_COLUMNS.match(line)) and row[1] == margin:
            lines.append(margin + row[2])
            line = row[3]
        lines.append(f"{margin}    {line.strip()}")
    return "\n".join(lines)


def _plain(text: str) -> str:
    """Backquotes mark code, and no other character means anything."""
    pieces = _CODE.split(text)
    prose = [re.sub(r"[\\*_|`]", r"\\\g<0>", piece) for piece in pieces[::3]]
    # An escaped space shows as nothing, and lets code touch the characters beside it.
    code = [f"\\ ``{piece}``\\ " for piece in pieces[2::3]]
    return "".join(before + after for before, after in zip(prose, [*code, ""], strict=True))
