"""What a user or a script can see of Pulsebench, as plain data that can be stored and compared."""

import csv
import hashlib
import html
import inspect
import json
import math
import re
import subprocess

import pulsebench
from benchmarks.client import Person
from benchmarks.harness import COMMAND, PASSWORD, clean_environment
from tests.webapp.sample_study import all_routes

OWNER = "ada"
# Text that users typed into the fixtures' study. A page that showed any of it must go on doing so.
TYPED = ("ada's study", "bed1", "bed2", "bea", "A rise", "I see it", "The bolus was slow", "Slow")
# These keys hold wording or the software's version, which no program can depend on.
FREE_TO_CHANGE = {"description", "summary", "note", "versions", "changed_since"}


def run(*arguments, data=None):
    """Run a command in a process of its own, and return what it printed."""
    environment = clean_environment({"PULSEBENCH_DATA": str(data)} if data else {})
    words = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def signed_in_owner(server):
    """Return the fixtures' owner, signed in. A server with no account gets its first."""
    person = Person(server.url)
    if server.first_account_link:
        person.create_account(server.first_account_link)
    else:
        person.get("/sign-in/")
        person.post("/sign-in/", username=OWNER, password=PASSWORD)
    return person


def interface():
    """Return the routes, the command line's flags and the Python API's arguments."""
    commands = re.findall(r"(?m)^    ([a-z-]+)", run("--help"))
    commands.remove("manage")  # its flags are Django's
    public = {name: getattr(pulsebench, name) for name in pulsebench.__all__}
    return {
        "routes": {
            re.sub("<.*?>", "<>", str(route.pattern)): sorted(route.callback.rules)
            for route in all_routes()
        },
        "flags": {
            command: sorted(set(re.findall(r"--[a-z][\w-]*", run(command, "--help"))))
            for command in commands
        },
        "python": {name: _arguments(value) for name, value in public.items()},
    }


def command_outputs(inputs, out):
    """Return every table that `analyze` and `evaluate` write, and the keys of their run.json."""
    options = ["--reference", inputs / "co.csv", "--age", 60, "--sex", "F", "--methods", "all"]
    run("analyze", inputs / "bed2.hea", *options, "--out", out / "analyze")
    run("evaluate", inputs / "pairs.csv", "--combine", "--out", out / "evaluate")
    found = {}
    for path in sorted(out.rglob("*.*")):
        name = path.relative_to(out).as_posix()
        if path.suffix == ".csv":
            found[name] = _table(path.read_text(encoding="utf-8"))
        elif path.suffix == ".json":
            found[name] = sorted(json.loads(path.read_bytes()))
        else:
            found[name] = "written"
    return found


def answers(person, addresses, token=""):
    """Return the lasting part of the answer at each address that gives one."""
    found = {}
    for address in addresses:
        response = person.session.get(
            person.url + address.lstrip("/"), headers={"Authorization": f"Bearer {token}"}
        )
        if response.ok:
            found[address] = _lasting_part(address, response)
    return found


def losses(old, new, where=""):
    """Yield a sentence for each thing that `old` has and `new` lacks. Additions are allowed."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{where} has no {key}"
            elif key == "count" and isinstance(old.get("items"), list):
                if new[key] < value:
                    yield f"{where} has {new[key]} items, not {value}"
            elif key not in FREE_TO_CHANGE:
                yield from losses(value, new[key], f"{where} {key}")
    elif isinstance(old, list) and isinstance(new, list):
        yield from _lost_items(old, new, where)
    elif old != new and not _are_close(old, new):
        yield f"{where} is {new!r}, not {old!r}"


def _lost_items(old, new, where):
    """Yield what a list has lost. Its items keep their order, and others may come between them."""
    if len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from losses(before, after, f"{where}[{index}]")
        return
    position = 0
    for before in old:
        matches = (at for at in range(position, len(new)) if not any(losses(before, new[at])))
        match = next(matches, None)
        if match is None:
            yield f"{where} has lost {before}"
        else:
            position = match + 1


def _are_close(old, new):
    try:
        return math.isclose(float(old), float(new), rel_tol=1e-6, abs_tol=1e-9)
    except (TypeError, ValueError):
        return False


def _arguments(value):
    if not inspect.isfunction(value):
        return list(getattr(value, "__dataclass_fields__", ()))
    return list(inspect.signature(value).parameters)


def _table(text):
    reader = csv.DictReader(text.splitlines())
    return {"columns": reader.fieldnames, "rows": list(reader)}


def _lasting_part(address, response):
    kind = response.headers.get("Content-Type", "")
    is_download = "Content-Disposition" in response.headers
    if is_download and address.startswith("/frozen/") and "/export/" in address:
        return hashlib.sha256(response.content).hexdigest()
    if kind.startswith("text/csv"):
        return _table(response.text)
    if kind.startswith("application/json") and (is_download or address.startswith("/api/")):
        return response.json()
    page = html.unescape(response.text)
    return [words for words in TYPED if re.search(rf"\b{words}\b", page)]
