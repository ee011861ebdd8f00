"""Valid documents, changed a little. For a long run: FUZZ_TIMES=100 FUZZ_SEED=2."""

import copy
import os
import random
import re
import traceback
from contextlib import contextmanager

from hypothesis import given, seed, settings
from hypothesis import strategies as st
from lxml import etree

from gateway.market.errors import Invalid, Unreadable

NUMBERS = ["0", "-1", "1.5", "101", "32768", "999999999", str(2**31), str(2**63), "9" * 15, "9" * 5000, "1e14", "1e-99"]
NUMBERS += ["1e999999999", "NaN", "Infinity", "²", "٣", "1_0", "1,500", "99999999999999.99999999999999999999"]
TIMES = ["0001-01-01", "9999-12-31", "2025-02-30", "0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00"]
TIMES += ["9999-12-31T23:59:59Z", "000101010000", "999912312359", "99991231", "202503300230", "202510260230", "24:00"]
TIMES += ["2000-01-01T00:00Z/2099-12-30T00:00Z", "2025-05-01T00:00Z/2025-05-01T00:01Z", "PT1M", "PT9999H", "P0D"]
NOISE = random.Random(0).randbytes(3000).hex()  # too long for an index, even compressed
TEXTS = ["", " ", NOISE, "[", "~nobody-here/x", "\\u0000", "{0}%s", "\U0001f600", "a\nb"]
_YEARS = ["0000", "0001", "1999", "2000", "2099", "2100", "9998", "9999"]
_KINDS = ["set", "set", "set", "set all", "borrow", "year", "year all", "drop", "drop all", "double", "move"]


def plans(count, *more_values):
    """Each is a few edits: what to do, dice that say where, and a value."""
    printable = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), max_size=8)
    known = st.sampled_from([*NUMBERS, *TIMES, *TEXTS, *more_values])
    values = st.one_of(known, known.map(str), st.integers(-2, 1000).map(str) | printable)
    found = []

    @seed(int(os.environ.get("FUZZ_SEED", "1")))
    @settings(max_examples=count * int(os.environ.get("FUZZ_TIMES", "1")))
    @given(st.lists(st.tuples(st.sampled_from(_KINDS), st.integers(0, 2**32), values), min_size=1, max_size=2))
    def draw(plan):
        found.append(plan)

    draw()
    return [[(kind, f"{number} {dice}", value) for kind, dice, value in plan] for number, plan in enumerate(found)]


def _new_text(kind, old, value, borrowed, dice):
    if kind.startswith("year"):
        return re.sub(r"(?<!\d)20\d\d", dice.choice(_YEARS), old)
    return borrowed if kind == "borrow" else value


def changed_xml(document, plan):
    """A place is chosen by its name first, or a day's hundred values would get nearly every edit."""
    root = etree.fromstring(document)
    for kind, where, value in plan:
        dice, places = random.Random(f"{where} {len(document)}"), {}
        for each in root.iter("*"):
            for key in (None, *each.attrib):
                above = each.getparent()
                places.setdefault((getattr(above, "tag", ""), each.tag, key), []).append((each, key))
        groups = list(places.values())
        if kind not in ("drop", "drop all", "double", "move"):
            wanted = r"20\d\d" if kind.startswith("year") else r"\S"
            groups = [each for each in groups if re.search(wanted, _text(*each[0]))] or groups
        group, (other, other_key) = dice.choice(groups), dice.choice(dice.choice(groups))
        year = dice.random()
        for element, key in group if kind.endswith("all") else [dice.choice(group)]:
            parent = element.getparent()
            if kind.startswith("drop") and key:
                del element.attrib[key]
            elif kind in ("drop", "drop all", "double", "move"):
                if parent is not None and kind.startswith("drop"):
                    parent.remove(element)
                elif parent is not None:
                    (parent if kind == "double" else other).append(copy.deepcopy(element))
            else:
                text = _new_text(kind, _text(element, key), value, _text(other, other_key), random.Random(year))
                element.set(key, text) if key else setattr(element, "text", text)
    return etree.tostring(root)


def _text(element, key):
    return (element.get(key) if key else element.text) or ""


def changed_data(data, plan):
    """For tables, JSON and TOML."""
    data = copy.deepcopy(data)
    for kind, where, value in plan:
        dice = random.Random(f"{where} {len(str(data))}")
        if not (places := list(_places(data))):
            break
        (holder, key), (other, other_key) = dice.choice(places), dice.choice(places)
        if kind.startswith("drop"):
            del holder[key]
        elif kind == "double" and isinstance(holder, list):
            holder.append(copy.deepcopy(holder[key]))
        elif kind in ("move", "double"):
            holder[key] = copy.deepcopy(other[other_key])
        else:
            holder[key] = _new_text(kind, str(holder[key]), value, str(other[other_key]), dice)
    return data


def _places(holder):
    for key in holder if isinstance(holder, dict) else range(min(len(holder), 8)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key])


class Findings:
    """Goes on after a crash, so that one long run names them all."""

    def __init__(self):
        self.taken = self.refused = 0
        self.crashes = {}

    @contextmanager
    def trying(self, *about):
        try:
            yield
            self.taken += 1
        except (Invalid, Unreadable):
            self.refused += 1
        except Exception as error:
            frames = [each for each in traceback.extract_tb(error.__traceback__) if "/gateway/" in each.filename]
            place = [f"{each.filename.rpartition('/gateway/')[2]}:{each.lineno}" for each in frames[-3:]]
            said = f"{type(error).__name__} {str(error)[:300]} at {place}, from {str(about)[:300]}"
            self.crashes.setdefault((type(error), *place), said)

    def check(self):
        print(f"{self.taken} taken, {self.refused} refused")
        assert not self.crashes, "\n".join(self.crashes.values())
        assert self.taken and self.refused  # the changes are neither harmless nor too rough
