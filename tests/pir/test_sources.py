import codecs
import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fhe_compress import pir
from fhe_compress._support import text as texts
from fhe_compress.pir import sources, tables
from fhe_compress.pir.keys import KeyForm
from support.pir import LINES, TEXT, look_up, run

AB = {"a": "1", "b": "2"}


def read(text, **stated):
    return tables.read(text.split("\n"), tables.Layout(**stated), KeyForm.NORMALISED)


def items_of(text, **stated):
    return {key.decode(): value.decode() for key, value in read(text, **stated).items.items()}


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (TEXT[:-1].encode(), None),
        (TEXT.encode() + b"\n  \n", None),
        (codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(), None),
        (TEXT.replace("\n", "\r").encode("utf-16"), None),
        (TEXT.encode("utf-16-le"), None),
        (TEXT.encode("utf-16-le"), "utf-16"),
        (TEXT.replace("\n", "\r\r\n\ufeff").encode() + b"\x1a", None),
        (TEXT.encode("cp1252"), "cp1252"),
    ],
    ids=range(8),
)
def test_lines_read_the_same_however_they_were_saved(tmp_path, monkeypatch, data, encoding):
    (tmp_path / "source").write_bytes(data)
    for piece_bytes in range(4, 40):
        monkeypatch.setattr(texts, "_PIECE_BYTES", piece_bytes)
        with sources.lines(tmp_path / "source", encoding, None, tmp_path) as source:
            records = source.read(0, source.count)
        assert list(map(bytes, records)) == [line.encode().ljust(11, b"\0") for line in LINES]


@pytest.mark.parametrize(
    ("text", "stated", "items"),
    [
        ("a\t1\nb\t2", {}, AB),
        ("a:1\n\nb:2\na:1", {}, AB),
        ("hash,count\na, 1,,\n,,,\nb, 2,,", {}, AB),
        ('sep=;\n"Key";"Value"\n"a";"1"\n"b";"2"', {}, AB),
        ('{"key": "a", "value": 1}\n{"value": "2", "key": "b"}', {}, AB),
        ('{"n": 1, "hash": "a"}\n{"hash": "b", "n": 2}', {}, AB),
        ('["a", 1]\n["b", 2]', {}, AB),
        (
            '{"x": "a", "y": 1, "z": 0}\n{"x": "b", "y": 2}',
            {"key_column": "x", "value_column": "y"},
            AB,
        ),
        ("n;who;z\n1;a;0\n2;b;0", {"key_column": "Who", "value_column": "1"}, AB),
        ("x,y\na,1\nb,2", {"header": True}, AB),
        ("x,y\na,1\nb,2", {}, {"x": "y"} | AB),
        ('"Doe, J.";"say ""hi""\nagain"\nb;2', {}, {"Doe, J.": 'say "hi"\nagain', "b": "2"}),
        ("a,12:30:00\nb,13:00:00", {}, {"a": "12:30:00", "b": "13:00:00"}),
        ('a\t"1"\t x\nb', {}, {"a": '"1"\t x', "b": ""}),
        ('a\t"x ""y"""\nb\t2', {}, {"a": 'x "y"', "b": "2"}),
        ("a,b\t1\nc,d\t2", {}, {"a,b": "1", "c,d": "2"}),
        ("password\nkey", {}, {"password": "", "key": ""}),
        ('"a"\n"b"', {}, {"a": "", "b": ""}),
        ("\n".join('abcdefghi"') + "\nx:y", {}, dict.fromkeys([*'abcdefghi"', "x:y"], "")),
        ("http://a\nhttp://b", {"form": "keys"}, {"http://a": "", "http://b": ""}),
        ("Customer export,\n,\nemail,count\na,1\nb,2", {}, AB),
        ("Customer export,\n\nemail,count\na,1\nb,2", {"key_column": "email"}, AB),
        ("Customer export,\n\nemail,count\na,1\nb,2", {"header": True}, AB),
        ("Email,\n\ncount,email\n1,a\n2,b", {"key_column": "email"}, AB),
        ("Exported,2024\n\nemail,count\na,1\nb,2", {"key_column": "email"}, AB),
        ("Breaches\n# by us; for you\nhash;count\na;1\nb;2", {}, AB),
        ("Export, March\nhash\tcount\na\t1\nb\t2", {}, AB),
        ("email|count\na|1\nb|2", {}, AB),
        ("email | count\na | 1\nb | 2", {}, AB),
        ("email count\na 1\nb   2", {"form": "space"}, AB),
        ("      1 a\n      2 b", {"form": "space", "key_column": "2"}, AB),
        ("A B   1 x\nC     2", {"form": "space"}, {"A B": "1 x", "C": "2"}),
        ("a=1\nb=2", {"form": "equals"}, AB),
        ("a@x.org, Yes\n0123456789abcdef, No", {}, {"a@x.org": "Yes", "0123456789abcdef": "No"}),
        ("ip:count\n10.0.0.1:80", {}, {"10.0.0.1": "80"}),
        ("url,count\nhttp://a,1", {}, {"http://a": "1"}),
        ("Smith, John\nDoe, Jane", {"form": "comma"}, {"Smith": "John", "Doe": "Jane"}),
        ("a;1,5\nb;2,5", {"form": "semicolon"}, {"a": "1,5", "b": "2,5"}),
        ("city\tParis\nname\tAda\nage\t36", {}, {"city": "Paris", "name": "Ada", "age": "36"}),
        ('{"key": "a"}\n{"key": "b", "value": 2}', {}, {"a": "", "b": "2"}),
        ('{"hash": "a"}\n{"hash": "b", "n": 2}', {}, {"a": "", "b": "2"}),
        ('{"key": "a"}\n{"key": "b", "n": 2}', {"value_column": "n"}, {"a": "", "b": "2"}),
        ('[{"key": "a", "value": 1}, {"key": "b", "value": 2}]', {}, AB),
        (json.dumps([{"id": "a", "n": 1}, {"id": "b", "n": 2}], indent=2), {}, AB),
        ('[["a", 1],\n ["b", 2]]', {}, AB),
        ('{"key": 1.10, "value": [1e2, {"x": null}]}', {}, {"1.10": '[1e2,{"x":null}]'}),
        ('{"x": 1}\t1\n[2]\t2', {}, {'{"x": 1}': "1", "[2]": "2"}),
        (
            'a,"Smith,John",Paris\nb,Smith,"John,Paris"',
            {},
            {"a": '"Smith,John",Paris', "b": 'Smith,"John,Paris"'},
        ),
        ('a,"x,y"\nb,x,y', {"form": "comma"}, {"a": '"x,y"', "b": "x,y"}),
        ('a," x "\nb, y\nc,z ', {}, {"a": " x ", "b": " y", "c": "z "}),
        ("a: x: y:\nb:2", {"form": "colon"}, {"a": " x: y:", "b": "2"}),
    ],
)
def test_keyed_forms(text, stated, items):
    assert items_of(text, **stated) == items


@pytest.mark.parametrize(
    "keys",
    [
        ["10.0.0.1:80", "10.0.0.2:4431", "[::1]:80", "example.com:443"],
        ["[::1]:80", "2001:db8::1", "aa:bb:cc:dd:ee:ff"],
        ["Smith, John", "Smith, Jane", "van der Berg, Zoë", "O'Neil, Mary-Jane, Jr."],
        ["Smith, John", "Cher"],
        ["http://a.org/x", "https://b.org:8080/?q=1,2", "ftp://c.org/a;b"],
        ["2024-01-01 12:30:00", "2024-01-01 13:00:00"],
        ["John Smith", "Jane Doe", "12 Main Street"],
        ["Room 1", "Room 2"],
        ["YQ==", "Yg=="],
        ["[]", "user data", "b", "c"],
    ],
    ids=lambda keys: keys[0],
)
def test_lines_that_are_one_thing_stay_whole(keys):
    assert items_of("\n".join(keys)) == dict.fromkeys(keys, "")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Customer export,\n\nemail,count\na,1", "skipped line 1 as a title; line 3 is a header"),
        ("Customer export,\n\na,1", "line 1 is taken as an entry"),
        ("Smith, John\nDoe, Jane", "each whole line is a key, which --form comma would cut"),
        ('a\t"x, y"', "which --no-quoting would keep"),
        ("a\nb\nc\td", "line 3 is cut at a tab, though most lines have none"),
        ("a,1\n,2", "skipped 1 lines with a value and no key, from line 2 on"),
        ('{"key": "a", "value": 1, "x": 2}', "only the members 'key' and 'value' are kept"),
    ],
)
def test_the_build_says_what_it_skipped_or_guessed(text, note):
    assert note in read(text).describe()


def test_a_name_is_whole_however_its_accents_and_spaces_are_stored():
    assert items_of("Doe,\xa0Zoe\u0308\nSmith, John") == {"Doe, Zoë": "", "Smith, John": ""}


def test_the_upgrade_steps_flags_cut_each_line_at_its_first_tab():
    lines = ["Title", "", "key\tvalue", '"a"\t"x, ""y"""', "b,c", "d\t 1\t\t", "sep=;"]
    items = items_of("\n".join(lines), form="tab", header=False, quoting=False)
    assert items == dict(line.partition("\t")[::2] for line in lines if line)


@given(
    st.lists(st.lists(st.text('ab ,;"\t\n|', max_size=5), min_size=2, max_size=2), max_size=4),
    st.sampled_from([("comma", ","), ("semicolon", ";"), ("tab", "\t")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_value_of_several_columns_loses_no_character(rows, dialect, quoting):
    (form, mark), rows, file = dialect, [["x", "y"], *rows], io.StringIO()
    writer = csv.writer(file, delimiter=mark, quoting=quoting, lineterminator="\n")
    writer.writerows([number, *row] for number, row in enumerate(rows))
    values = items_of(file.getvalue(), form=form, quoting=True).values()
    assert [next(csv.reader([value], delimiter=mark)) for value in values] == rows


def test_a_breach_list_is_not_taken_for_whole_keys(tmp_path):
    listed = "5BAA61E4:10434004\r\n7C4A8D09:37359195\r\n"
    flags = "--keyed", "--ignore-case", "--prefer", "time"
    printed = run("build", "-", tmp_path / "database", *flags, stdin=listed).output
    assert "2 keys from colon-separated lines; the first is '5baa61e4'" in printed
    server = pir.Server.open(tmp_path / "database")
    assert look_up(server, "5baa61e4", "7C4A8D09", "5BAA61E5") == [b"10434004", b"37359195", None]


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (TEXT.encode("cp1252"), [], "line 3 is not UTF-8"),
        (b"", [], "empty"),
        (b"12345", ["--record-size", 2], "no whole number"),
        (b"a\nlong\n", ["--line-size", 2], "line 2"),
        (b"a\t1\na\t2\n", ["--keyed"], "line 1 and line 2"),
        (b"A:1\nb:1\na:2\n", ["--ignore-case"], "line 1 and line 3"),
        (b"key,value\n", ["--keyed"], "no keys"),
        (b"count,hash\n1,a\n", ["--keyed"], "--key-column 'hash'"),
        (b"a:1\nb:2\nc\td\n", ["--keyed"], "--form colon or --form tab"),
        (b"\t1\n", ["--keyed"], "no keys"),
        (b"a;1,5\nb;2,5\n", ["--keyed"], "both a comma and a semicolon"),
        (b"http://a,1\nhttp://b,2\n", ["--keyed"], "line 1 has a comma"),
        (b"Export,\n\ncount,email\n1,a\n", ["--keyed"], "line 3 seems to be a header that"),
        (b"score,email\n1,a\n", ["--keyed"], "--key-column 'email'"),
        (b"Exported,2024\n\nemail,count\na,1\n", ["--keyed"], "line 1 may be an entry"),
        (b"email count\na 1\n", ["--keyed"], "--form space"),
        (b"a@x.org yes\nb@x.org no\n", ["--keyed"], "line 1 has a space"),
        (b"a@x.org 12:30\nb@x.org 13:00\n", ["--keyed"], "--form colon or --form space"),
        (b"a|1\nb|2\n", ["--keyed"], "--form pipe"),
        (b"a=1\nb=2\n", ["--keyed"], "--form equals"),
        (b"a\t1\nb 2\nc\t3\n", ["--keyed"], "line 2 has a space"),
        (b"a:1\n10.0.0.1:80\n", ["--keyed"], "line 2 seems to be one key, and line 1 a"),
        (b"a.org:17\nb.org:5\n", ["--keyed"], "the colon may be part of a key"),
        (b"ada, admin\nbob, guest\n", ["--keyed"], "--form comma"),
        (b"name,count\na,1\nDoe,J,2\n", ["--keyed"], "line 3 has 3 columns"),
        (b"name,count\na,1\nb\nc,3\n", ["--keyed"], "line 3 has none"),
        (b'a\t"x, y"\nb\t5" disk\n', ["--keyed"], "--no-quoting"),
        (b'a:"x\nb:y"\n', ["--keyed"], "the quotes on line 1"),
        (b'"Doe, J."\nCher\n', ["--keyed"], "--quoting"),
        (b"a,1\nb,2\n", ["--value-column", 3], "column 3"),
        (b"a\t1\nb\t" + b"x" * 16_370, ["--keyed"], "line 2 is too long"),
        (b"a\n" + b"x" * 16_385, [], "line 2 passes 16384 bytes"),
        (b"a\nb\nc\nd\ne\n\0", [], "line 6 holds a zero byte"),
        (b"a", ["--encoding", "hex"], "no encoding named"),
        (b'{"key": 1, "value": 1}\n{"key": 2, "val": 2}', ["--keyed"], "line 2 (entry 2)"),
        (b'{"users": [{"key": 1}]}', ["--keyed"], "an array or an object as its key"),
        (b'[{"key": 1},\n{"key": 2}', ["--keyed"], "line 2 is not a JSON"),
        (b'{"key": 1, "key": 2}', ["--keyed"], "names a member twice"),
        (b'["a", "b"]', ["--keyed"], "write an object for each key"),
        (b"Breaches\na:1\nb:2\n", ["--keyed"], "line 1 has none"),
        (b'a,1\nb,"2\n', ["--keyed"], "line 2 has a quote"),
        (b'{"x": 1, "y": 2, "z": 3}\n', ["--keyed"], "--key-column"),
        (b'{"key": 1}\n{"key": \n', ["--keyed"], "line 2 is not a JSON"),
        (b'{\n"a": 1\n}\n', ["--keyed"], "write an object for each key"),
        (b"x,y\na,1\n", ["--key-column", "z"], "the header has x, y"),
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_doubtful_source_is_refused(tmp_path, data, flags, message):
    (tmp_path / "source").write_bytes(data)
    printed = run("build", tmp_path / "source", tmp_path / "database", *flags, status=1).output
    assert message in printed and str(tmp_path / "source") in printed
    assert not (tmp_path / "database").exists()
