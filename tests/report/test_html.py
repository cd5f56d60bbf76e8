import base64
import dataclasses
import json
import os
import shutil
import subprocess
import threading

import lxml.etree
import lxml.html
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import prodaf
from prodaf.presentation.answers import odds
from prodaf.presentation.parts import Table
from prodaf.report.html import page, pictures
from prodaf.report.html.tables import page_wide
from prodaf.report.summary import summary

HOSTILE = (
    "</title></pre><script>document.body.id='ran'</script>"
    "<img src=planted.png onerror=\"document.body.id='ran'\"> {{ 7*7 }} $\\frac$ 梁"
)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
VARIABLES = {"R": prodaf.Normal(mean=20, std=3), "Q": prodaf.Normal(mean=5, std=4)}  # beta = 3
SOLVE = """
[constants]
z = 1
q = 5
[variables]
R = { distribution = "normal", mean = 20, std = 3 }
Q = { distribution = "normal", mean = "q", std = 4 }
[limit_states]
g = "z * R - Q"
[analysis]
method = "form"
"""


def analyzed(limit_states, method=None, **options):
    problem = prodaf.Problem(variables=VARIABLES, limit_states=limit_states, **options)
    return prodaf.analyze(problem, method or prodaf.Form())


@pytest.fixture
def read(tmp_path):
    def written(result):
        return lxml.html.parse(prodaf.write_report(result, tmp_path / "r.html")).getroot()

    return written


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(page, "add_pictures", lambda result, parts: [])


def text(root, path):
    return " ".join(" ".join(each.text_content() for each in root.xpath(path)).split())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(1.001, 20))
def test_the_words_are_the_probability_to_two_digits(decades):
    count, *scale = odds(10**-decades).removeprefix("1 in ").replace(",", "").split()
    factor = {"million": 1e6, "billion": 1e9, "trillion": 1e12}[scale[0]] if scale else 1
    assert float(count) * factor == pytest.approx(10**decades, rel=0.05)


def test_it_opens_with_the_answer_and_its_standing(read, no_charts):
    opening = text(read(analyzed({"g": "R - Q"})), "//header")
    assert f"about 1 in {round(1 / ndtr(-3), -1):.0f}" in opening
    assert "no error estimate" in opening
    assert "with reservations" in opening

    sampled = analyzed({"g": "R - Q - 10"}, prodaf.MonteCarlo(samples=20_000))
    opening = text(read(sampled), "//header")
    assert "about 16 in 100" in opening
    assert "95% interval: " in opening
    assert "Converged, with no warning" in opening


@pytest.mark.parametrize("method", [prodaf.Form(), prodaf.MonteCarlo(samples=100)])
def test_a_doubtful_result_says_so_and_why(read, no_charts, method):
    result = analyzed({"g": "1 + R**2 + Q**2"}, method)
    opening = text(read(result), "//header")
    assert "Do not rely on this result" in opening
    assert " ".join(result["g"].warnings[0].split()) in opening


def test_many_limit_states_are_bounded_and_keep_the_worst_and_all_warnings(read, monkeypatch):
    drawn = set()

    def picture(chart):
        drawn.add(chart.section[1])
        return pictures.Picture(chart.title, chart.caption, "data:,", False)

    monkeypatch.setattr(pictures, "_picture", picture)
    data = analyzed({f"g{i}": f"R - Q - {i / 10}" for i in range(30)}).to_dict()
    data["limit_states"]["g0"]["warnings"] = ["about the safest"]
    root = read(data)
    assert drawn == {"g29", "g28", "g27", "g26"}
    assert len(root.xpath("//h2[starts-with(., 'Limit state g')]")) == 12
    assert "g0: about the safest" in text(root, "//header")
    assert "first 4 of 30 limit states" in text(root, "//header")


def test_a_warning_is_said_once_with_its_options_as_code_and_notes_are_shown(read, no_charts):
    data = analyzed({"a": "R - Q", "b": "R - 2 * Q"}).to_dict()
    for answer in data["limit_states"].values():
        answer["warnings"] = ["too few runs: raise max_runs, or see `start`"]
    data["warnings"] = ["at first: too few runs: raise max_runs, or see `start`"]
    data["limit_states"]["a"]["notes"] = ["the method is local"]
    root = read(data)
    assert text(root, "//body").count("too few runs") == 1
    assert text(root, "//li").startswith("at first; Limit state b; Limit state a: too few runs")
    assert root.xpath("//li/code/text()") == ["max_runs", "start"]
    assert "the method is local" in text(root, "//section[starts-with(h2, 'Limit state a')]")


def test_a_printed_result_shows_the_solved_value(tmp_path):
    tables = '[solve]\nparameter = "z"\nbeta = 3\nbounds = [0.3, 2]'
    (tmp_path / "study.toml").write_text(SOLVE + tables)
    result = prodaf.load_study(tmp_path).run()
    solved = result.solve.solution.value
    assert solved == pytest.approx(1, abs=1e-3)
    assert f"solve: z={solved:.6g}," in str(result)
    assert f"z = {solved:.6g}" in result._repr_html_()


def test_a_chart_that_fails_is_named_and_the_tables_stay(read, monkeypatch):
    monkeypatch.setattr(pictures, "_picture", lambda chart: 1 / 0)
    root = read(analyzed({"g": "R - Q"}))
    assert "could not be drawn: ZeroDivisionError" in text(root, "//header")
    assert "64.0%" in text(root, "//td")


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ('[solve]\nparameter = "z"\nbeta = 3\nbounds = [0.5, 2]', "z = 1 "),
        (
            '[solve]\nparameter = "z"\nbeta = 3\nbounds = [0.5, 2]\nsweep = { q = [4, 5] }',
            "Design curve of z",
        ),
        (
            '[calibration]\nparameter = "z"\nbeta = 3\nbounds = [0.3, 3]\n'
            "situations = [{ q = 4 }, { q = 5 }]\nfixed = { R = 1.1 }",
            "Design situations",
        ),
        ('[sobol]\nof = ["g"]', "Of g"),
        (
            '[system]\nfailure = "g"\n[design]\nvariables = { z = [0.5, 2] }\nminimize = "z"\n'
            'targets = { system = { beta = 3 } }\nallocation = "equal"',
            "The Pf allowed to each limit state",
        ),
        ("[factors]", "partial factor"),
        ('[system]\nfailure = "g"', "Chance that the system fails about 1 in 740"),
    ],
)
def test_further_analyses_have_their_sections(tmp_path, read, no_charts, tables, expected):
    study = SOLVE.replace("z = 1\n", "") if "[design]" in tables else SOLVE
    (tmp_path / "study.toml").write_text(study + tables)
    assert expected in text(read(prodaf.load_study(tmp_path).run()), "//body")


def test_a_table_too_wide_for_paper_goes_on_below_with_its_labels():
    names = [f"flange_width_{i}" for i in range(14)]
    rows = [[label, *(f"{label}.{i}" for i in range(14))] for label in "123"]
    tables = list(page_wide(Table("Designs", ["step", *names], rows, most=2)))
    assert [table.caption for table in tables] == ["Designs", *["Designs, continued"] * 3]
    assert [table.omitted for table in tables] == [0, 0, 0, 1]
    assert [name for table in tables for name in table.header[1:]] == names
    assert [cell for table in tables for cell in table.rows[1][1:]] == rows[1][1:]
    assert {table.rows[1][0] for table in tables} == {"2"}


@pytest.mark.parametrize("pieces", [1, 3])
def test_the_pieces_of_a_surrogate_are_shown_if_several(read, no_charts, tmp_path, pieces):
    fit = {"model": "fe", "runs": 20, "pieces": pieces, "q2": 0.99, "within_two_std": 1.0}
    result = analyzed({"g": "R - Q"})
    answer = dataclasses.replace(result["g"], diagnostics={"cross_validation": {"stress": fit}})
    result = dataclasses.replace(result, limit_states={"g": answer})
    assert ("20 runs, 3 smooth pieces" in summary(result, tmp_path)) == (pieces > 1)
    root = read(result)
    assert ("smooth pieces" in text(root, "//th")) == (pieces > 1)
    assert ("stress fe 20 3 0.9900" in text(root, "//td")) == (pieces > 1)


def test_bad_input_is_refused_and_nothing_is_replaced(tmp_path, no_charts):
    result, kept = analyzed({"g": "R - Q"}), tmp_path / "study.toml"
    kept.write_text("mine")
    with pytest.raises(prodaf.InputError, match=r"should end in \.html"):
        prodaf.write_report(result, kept)
    with pytest.raises(prodaf.InputError, match="not a whole result"):
        prodaf.write_report({"format": 1}, tmp_path / "r.html")
    with pytest.raises(prodaf.StoreError, match="cannot write"):
        prodaf.write_report(result, tmp_path / "absent" / "r.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    """Every name and message that a user can choose is markup."""
    folder = tmp_path_factory.mktemp("hostile")
    (folder / "study.toml").write_text(f"# {HOSTILE}\n{SOLVE}", "utf-8")
    content = json.dumps(prodaf.load_study(folder).run().to_dict())
    for name in ("g", "R"):
        content = content.replace(f'"{name}"', json.dumps(HOSTILE + name))
    data = {**json.loads(content), "title": HOSTILE + "\x00\ud800", "warnings": [HOSTILE]}
    return prodaf.write_report(data, folder / "report.html", out=folder / "study.out")


def test_users_text_stays_text(hostile_report):
    root = lxml.html.parse(hostile_report).getroot()
    for path in ("//title", "//h1", "//li", "//h2", "//td", "//figcaption", "//pre"):
        assert HOSTILE in text(root, path)
    assert not root.xpath("//script | //*[@onerror]")
    assert all(link.startswith(("data:", "#")) for _, _, link, _ in root.iterlinks())
    for source in root.xpath("//img/@src"):
        drawing = lxml.etree.fromstring(base64.b64decode(source.partition(",")[2]))
        assert not drawing.xpath("//*[local-name() = 'script']")


# Chromium's own pipe protocol: JSON messages, each ended by a zero byte.
def browse(address, profile, expression):
    """The addresses that the page asks for, and the value of `expression` once it has loaded."""
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--remote-debugging-pipe", f"--user-data-dir={profile}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    seen = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as browser:

        def wait_for(is_wanted):
            while not (found := [each for each in seen if is_wanted(each)]):
                message = bytearray()
                while (byte := browser.stdout.read(1)) != b"\0":
                    assert byte, "Chromium ended early"
                    message += byte
                seen.append(json.loads(message))
            return found[0]

        def call(method, session=None, **params):
            message = {"id": len(seen) + 1, "method": method, "params": params}
            browser.stdin.write(json.dumps({**message, **(session or {})}).encode() + b"\0")
            browser.stdin.flush()
            return wait_for(lambda each: each.get("id") == message["id"])["result"]

        watchdog = threading.Timer(120, browser.kill)
        watchdog.start()
        try:
            tab = call("Target.createTarget", url="about:blank")
            session = call("Target.attachToTarget", flatten=True, **tab)
            call("Network.enable", session)
            call("Page.enable", session)
            call("Page.setBypassCSP", session, enabled=True)  # the escaping must hold by itself
            call("Page.setLifecycleEventsEnabled", session, enabled=True)
            # Named by its loader, since the blank page may report its own load at any time.
            loader = call("Page.navigate", session, url=address)["loaderId"]
            loaded = {"name": "load", "loaderId": loader}
            wait_for(lambda each: loaded.items() <= each.get("params", {}).items())
            found = call("Runtime.evaluate", session, expression=expression, returnByValue=True)
        finally:
            browser.terminate()
            browser.wait()
            watchdog.cancel()
    requests = (e["params"] for e in seen if e.get("method") == "Network.requestWillBeSent")
    return [each["request"]["url"] for each in requests], found["result"]["value"]


@pytest.mark.skipif(not CHROMIUM or os.name != "posix", reason="needs chromium on the PATH")
def test_a_browser_shows_the_charts_runs_no_script_and_asks_for_nothing(hostile_report, tmp_path):
    probe = "[document.body.id, document.title, [...document.images].map(i => i.naturalWidth)]"
    requests, (mark, title, widths) = browse(hostile_report.as_uri(), tmp_path, probe)
    assert [each for each in requests if not each.startswith("data:")] == [hostile_report.as_uri()]
    assert mark == ""
    assert title.startswith(HOSTILE)
    assert len(widths) >= 3
    assert min(widths) > 300
