"""A stylesheet whose output would be wrong is refused, or warned of."""

import shutil

import pytest
from lxml import etree

from tests.support.estonia import FAULTS
from tests.support.partners import format_in, stylesheet

pytestmark = pytest.mark.any_database


@pytest.fixture
def with_format(run, tmp_path):
    def with_format(name, *arguments):
        shutil.copytree(FAULTS / "formats" / name, tmp_path / "formats" / name, dirs_exist_ok=True)
        return run(*arguments, GATEWAY_FORMATS_DIR=str(tmp_path / "formats"))

    return with_format


def test_an_attribute_of_xslt_2_is_a_mistake_with_its_line(with_format):
    result = with_format("twoattr", "formats", "check")
    assert result.exit_code == 1
    assert "reply.xsl:4: xsl:attribute has no select in XSLT 1.0" in result.output


def test_our_functions_round_a_floats_error_away(with_format):
    result = with_format("nums", "translate", FAULTS / "energy.json", "--to", "xml", "--as", "nums")
    assert etree.fromstring(result.stdout_bytes).findtext("diff") == "0.19443"


@pytest.mark.parametrize(
    ("expression", "written"),
    [
        ("0.004 div 1000", "0.000004"),
        ("string(0.004 div 1000)", "0.000004"),
        ("23580245.579 * 1000", "23580245579"),
        ("0.1 + 0.2", "0.3"),
        ("1000.001 - 1000", "0.001"),
    ],
)
def test_scale_writes_a_plain_decimal(run, tmp_path, expression, written):
    text = (FAULTS / "formats/nums/format.yaml").read_text()
    reply = stylesheet(f'<n><xsl:value-of select="fn:scale({expression}, 0)"/></n>')
    folder = format_in(tmp_path, text, "nums", reply_xsl=reply)
    arguments = "translate", FAULTS / "energy.json", "--to", "xml", "--as", "nums"
    result = run(*arguments, GATEWAY_FORMATS_DIR=str(folder))
    assert etree.fromstring(result.stdout_bytes).text == written


def test_the_check_warns_of_a_misspelt_path(with_format):
    result = with_format("nan", "formats", "check")
    assert (result.exit_code, "has NaN" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    ("expression", "words"),
    [("0.004 div 1000", "has 4e-06"), ("1000.001 - 1000", "has 0.000999"), ("1 div 8", None)],
)
def test_the_check_warns_of_a_spoilt_number(run, tmp_path, expression, words):
    text = (FAULTS / "formats/nums/format.yaml").read_text()
    folder = format_in(tmp_path, text, "nums", reply_xsl=stylesheet(f'<n of="{{{expression}}}"/>'))
    result = run("formats", "check", GATEWAY_FORMATS_DIR=str(folder))
    assert result.exit_code == 0
    assert words in result.stderr if words else "Warning" not in result.stderr
