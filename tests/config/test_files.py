import json

import pytest

import optcore
from optcore import files

TABLE = {"base": "lbfgs", "line_search": {"c2": 0.5}}
TOML = '# Moré\nbase = "lbfgs"\nline_search = { c2 = 0.5 }\n'
JSON = json.dumps(TABLE, indent=1)


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".toml", encoding="utf-8"):
        path = tmp_path / f"config{suffix}"
        path.write_bytes(text.encode(encoding))
        return files.read(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("text", "suffix"), [(TOML, ".toml"), (JSON, ".JSON"), (JSON, ".txt")])
def test_a_file_saved_on_windows_reads_the_same(read, text, suffix, encoding):
    assert read(text.replace("\n", "\r\n"), suffix, encoding) == TABLE


@pytest.mark.parametrize("space", ["\xa0", "\u2009", "\u3000"])
def test_odd_spaces_are_spaces_except_in_text(read, space):
    assert read(TOML.replace(" ", space)) == TABLE
    assert read(JSON.replace(" ", space), ".json") == TABLE
    assert read(f"a = 'x{space}y' # it's\nb = \"\\\"{space}\"") == {
        "a": f"x{space}y",
        "b": f'"{space}',
    }


def test_full_width_letters_spell_the_same_name():
    assert files.canonical("\uff23\uff27\uff3f\uff28\uff3a") == "cg-hz"


@pytest.mark.parametrize(
    ("text", "suffix", "cause"),
    [
        (f"```toml\n{TOML}```", ".toml", "Remove the ```"),
        ("base = \u201clbfgs\u201d", ".toml", "Use straight quotes"),
        ("a = 1\nbase = lbfgs\n", ".toml", "need straight quotes.*reads 'base = lbfgs'"),
        ("[line_search]\nc2 = 0,5", ".toml", "Write numbers with a decimal point"),
        ('{\n"a": 1,\n}\n', ".json", "Remove the comma"),
        ('{"a": [1,]}', ".json", "Remove the comma"),
        (f"// mine\n{JSON}", ".json", "JSON has no comments"),
        ('{"a": 1, "a": 2}', ".json", "given twice"),
        ("base: lbfgs\ndirection:\n  memory: 3\n", ".yaml", "YAML, which optcore does not read"),
        ("{base: lbfgs}", ".YML", "YAML"),
        ("# mine\n\nbase: lbfgs", ".toml", "YAML"),
        ("---\nbase: lbfgs", ".json", "YAML"),
        ("[1]", ".json", "must hold a table"),
        (" \n", ".json", "is empty"),
        ("#" * 300_000, ".toml", "256 KiB"),
        ("a = " + "[" * 50_000, ".toml", "16 levels"),
        ("a" + ".a" * 50_000 + " = 1", ".toml", "16 levels"),
        ('"' + '\\"' * 100_000, ".toml", "not valid TOML"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_refusal_names_the_file_and_the_cause(read, text, suffix, cause):
    with pytest.raises(optcore.ConfigError, match=f"config{suffix}: .*{cause}"):
        read(text, suffix)


@pytest.mark.parametrize("name", ["mine.toml", "mine", "mine.yaml"])
def test_a_config_path_may_start_at_home(name, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / name).write_text(JSON)
    assert optcore.Solver.from_config(f"~/{name}").line_search.c2 == 0.5


@pytest.mark.parametrize(
    "change",
    [
        {"base": None},
        {"line_search": None},
        {"line_search": {"name": None}},
        {"line_search": {"name": "accelerated", "inner": None}},
        {"line_search": {"name": "accelerated", "inner": {"name": None}}},
        {"termination": [None]},
    ],
    ids=json.dumps,
)
def test_a_null_is_not_the_name_none(read, change):
    with pytest.raises(optcore.ConfigError, match=r"not (null|None)"):
        optcore.Solver.from_config(read(json.dumps(TABLE | change), ".json"))


@pytest.mark.parametrize(
    "text",
    [
        'base = "lbfgs"\ntermination = { name = "%s", %s = 10.000 }',
        '{"base": "lbfgs", "termination": {"name": "%s", "%s": 10.000}}',
    ],
)
def test_a_dot_that_may_mark_thousands_is_refused_in_a_count_only(read, text):
    with pytest.raises(optcore.ConfigError, match=r"'10\.000', whose dot may mark thousands"):
        optcore.Solver.from_config(read(text % ("iterations", "limit")))
    (stop,) = optcore.Solver.from_config(read(text % ("time", "seconds"))).termination
    assert (stop.seconds, type(stop.seconds)) == (10, float)
