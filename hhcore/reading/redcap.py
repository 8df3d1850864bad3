"""REDCap's exports, in which a record takes one row, and one more for each repeated form."""

from dataclasses import replace

import numpy as np

from hhcore.arrays import Flags, Ints
from hhcore.reading.column import Column
from hhcore.reading.names import how_to_map
from hhcore.reading.sheet import Sheet
from hhcore.reading.values import key


def _own_column(sheet: Sheet, name: str) -> Column | None:
    """One of the columns that REDCap adds, as either its raw or its labelled export names it."""
    return next((c for c in sheet.columns if key(c.name).removeprefix("redcap") == name), None)


def is_redcap(sheet: Sheet) -> bool:
    """Whether the file has REDCap's columns for repeated forms or for events."""
    return bool(_own_column(sheet, "repeatinstance") or _own_column(sheet, "eventname"))


def joined_records(sheet: Sheet, found: dict[str, Column]) -> tuple[dict[str, Column], Sheet]:
    """Give each row its household and its person. REDCap's first column is the record."""
    record, instance = sheet.columns[0], _own_column(sheet, "repeatinstance")
    owner, everywhere = record.labels(), np.ones(len(sheet.rows), dtype=bool)
    household = _filled(found["household"], owner, everywhere)
    columns = {column: column for column in sheet.columns} | {found["household"]: household}
    if len(set(household.texts)) < len(set(record.texts)):
        # Several records share a household, so a record is a person.
        found = {"person": record} | found
        columns[found["person"]] = _filled(found["person"], owner, everywhere)
    elif instance is not None:
        # A record is a household. Its own row is a member too, if it has a result.
        results = [c.each(bool, bool) for role, c in found.items() if role.startswith("result")]
        is_member = instance.each(bool, bool) | np.any(results, axis=0)
        columns = {c: _filled(new, owner, ~is_member).only(is_member) for c, new in columns.items()}
        sheet.problems.report(
            "A REDCap record's own row holds no result",
            "it is taken to describe the household, and each repeat a member",
            sheet.rows[~is_member].tolist(),
        )
        if "person" not in found:
            forms = _own_column(sheet, "repeatinstrument")
            if forms is not None and len(set(forms.texts) - {""}) > 1:
                sheet.problems.stop(
                    "several forms repeat within a household, so their numbers cannot tell its "
                    f"members apart. Name the column that does, with {how_to_map('person')}."
                )
            found = found | {"person": instance}
            columns[instance] = columns[instance].meaning(
                [t or "0" for t in columns[instance].texts]
            )
    joined = replace(sheet, columns=list(columns.values()), rows=columns[record].rows)
    return {role: columns[column] for role, column in found.items()}, joined


def _filled(column: Column, owner: Ints, source: Flags) -> Column:
    """Empty cells take the first entry of their record among the `source` rows."""
    given = column.each(bool, bool)
    entry = np.full(owner.max() + 1, -1)
    entry[owner[given & source][::-1]] = column.codes[given & source][::-1]
    return column.recoded(np.where(given, column.codes, entry[owner]), column.rows)
