"""What users see and what is stored, held to the text files in tests/snapshots.

After a change that is meant, renew them and read the difference:

    RENEW_SNAPSHOTS=1 make test ARGS=tests/acceptance/test_snapshots.py

In those files `$` is the top of a JSON value, a form in quotes is a string, and `name?` is a field that may be absent.
`!` marks what is required. In a route, `?`, `/` and `^` start a parameter of the query, the path and the headers.
"""

import asyncio
import difflib
import os
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from gateway.sandbox import Sandbox
from tests.snapshots import scenario, surfaces
from tests.snapshots.forms import Forms, outline
from tests.support import described
from tests.support.listeners import an_app
from tests.support.world import ROOT, today

FOLDER = ROOT / "tests/snapshots"


def differences(name, lines):
    """Tells how the lines differ from a snapshot, or renews it."""
    file, lines = FOLDER / f"{name}.txt", list(lines)
    if os.environ.get("RENEW_SNAPSHOTS") == "1":
        file.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    pinned = file.read_text(encoding="utf-8").splitlines()
    found = lost_notes(pinned, lines) if name == "notes" else changed_lines(pinned, lines)
    return [f"{file.name}: {difference}" for difference in found]


def changed_lines(pinned, lines):
    """Names each line that is gone or new, and the words that differ in one that has changed."""
    matcher = difflib.SequenceMatcher(None, pinned, lines, autojunk=False)
    for action, start, end, new_start, new_end in matcher.get_opcodes():
        if action == "equal":
            continue
        heading = next((f"{line}: " for line in reversed(pinned[:start]) if line.startswith("==")), "")
        old, new = ({_subject(line): line for line in part} for part in (pinned[start:end], lines[new_start:new_end]))
        for subject in old | new:
            if subject in old and subject in new:
                words = [word for word in difflib.ndiff(old[subject].split(), new[subject].split()) if word[0] in "+-"]
                yield f"{heading}{subject}: {' '.join(word[0] + word[2:] for word in words)}"
            else:
                yield heading + (f"gone: {old[subject]}" if subject in old else f"new: {new[subject]}")


def _subject(line):
    return line.partition(": ")[0]


def lost_notes(pinned, lines):
    """Names each key of the notes that is gone or has another type. More keys, and null as a default, may come."""
    present = _note_types(lines)
    for (subject, key), types in _note_types(pinned).items():
        now = present.get((subject, key))
        if now is None or (types and now != types):
            yield f"{subject}: {key} was {_listed(types)}, and is {'gone' if now is None else _listed(now)}"


def _listed(types):
    return "|".join(sorted(types)) or "empty"


def _note_types(lines):
    fields = [(_subject(line), *word.split("=")) for line in lines for word in line.partition(": ")[2].split()]
    return {(subject, key): set(forms.split("|")) - {"null", "[]"} for subject, key, forms in fields}


def assert_unchanged(**snapshots):
    found = [difference for name, lines in snapshots.items() for difference in differences(name, lines)]
    if found:
        pytest.fail("\n".join([*found, "If that is meant, renew the snapshots with RENEW_SNAPSHOTS=1."]), pytrace=False)


async def clear_of_midnight():
    """Waits for the new day if it is near, since the day's change makes jobs of its own."""
    midnight = datetime.combine(today() + timedelta(days=1), time(), ZoneInfo("Europe/Bratislava"))
    if (left := (midnight - datetime.now(UTC)).total_seconds()) < 120:
        await asyncio.sleep(left + 1)


def test_commands_and_configuration_keys_are_unchanged():
    assert_unchanged(commands=surfaces.commands(), configuration=surfaces.configuration())


def test_stored_results_and_events_require_the_same_fields():
    """What an earlier release has stored is served as it is. A field that is added later needs a default."""
    assert_unchanged(required=surfaces.required_in_stored(described.document()))


async def test_what_a_gateway_answers_sends_and_stores_is_unchanged(folder, database):
    await clear_of_midnight()
    async with Sandbox(folder) as sandbox, scenario.Recording(sandbox, database) as world, an_app() as app:
        app.status = 500
        await world.start(
            webhooks=[app.hook(name="etrm", events=["account.resumed"], participants=["main"])],
            api__tokens=scenario.tokens(world),
            **scenario.SETTINGS,
        )
        description = surfaces.Description(await world.get("/openapi.json"))
        requests = await surfaces.requests(world)
        kinds = await scenario.play(world)
        snapshots = {
            "routes": surfaces.routes(description),
            "requests": requests,
            "tables": await surfaces.read_everything(world, description),
            "results": await surfaces.results(world),
            "events": await surfaces.events(world),
            "answers": surfaces.answers(world, description),
            "kinds": await surfaces.kinds(world, kinds),
            "fingerprints": await surfaces.fingerprints(world),
            "schema": await surfaces.schema(world),
            "stored": await surfaces.stored(world),
            "notes": await surfaces.notes(world),
        }
        assert_unchanged(**snapshots)
        assert surfaces.unplayed(world, description) == [], "Add these routes to tests/snapshots/scenario.py."
        assert surfaces.unaudited(world, description) == [], "Have these routes call audit.record."


def forms_of(*values):
    forms = Forms()
    for value in values:
        forms.add("it", value)
    return list(forms.lines())


PINNED = {"price": "50.00", "at": "2025-05-01T10:00:00Z", "note": None, "periods": [{"period": 1}]}


@pytest.mark.parametrize(
    ("changed", "told"),
    [
        (PINNED | {"price": 50.0}, 'it $: -price="numeral" +price=float'),
        (PINNED | {"at": "2025-05-01T10:00:00+00:00"}, 'it $: -at="instant" +at="9999-99-99T99:99:99+99:99"'),
        ({key: value for key, value in PINNED.items() if key != "note"}, "it $: -note=null"),
        (PINNED | {"periods": [{"period": "1"}]}, 'it $.periods[]: -period=int +period="numeral"'),
        (PINNED | {"periods": [{"period": 1}, {}]}, "it $.periods[]: -period=int +period?=int"),
    ],
)
def test_a_changed_form_is_told(changed, told):
    assert list(changed_lines(forms_of(PINNED), forms_of(changed))) == [told]


def test_notes_may_gain_a_key_but_not_rename_or_retype_one():
    pinned = forms_of({"looks": 1})
    assert list(lost_notes(pinned, forms_of({"looks": 2, "polls": 0}, {"looks": None, "polls": 0}))) == []
    assert list(lost_notes(pinned, forms_of({"polls": 1}))) == ["it $: looks was int, and is gone"]
    assert list(lost_notes(pinned, forms_of({"looks": "1"}))) == ['it $: looks was int, and is "numeral"']


@pytest.mark.parametrize(("old", "new"), [("urn:a", "urn:b"), ('v="7"', 'v="7.0"'), ("<x/><y/>", "<y/><x/>")])
def test_a_changed_namespace_value_or_order_in_xml_is_told(old, new):
    document = '<r xmlns="urn:a"><x/><y/>' + "".join(f'<q v="{n}"/>' for n in range(96)) + "</r>"
    assert list(changed_lines(outline(document), outline(document.replace(old, new))))
