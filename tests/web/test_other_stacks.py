"""Clients that other stacks generate from the served contracts, written as the manual shows."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.commands import need, serving
from tests.support.estonia import RECONCILE, SUN, point
from tests.support.manual import blocks
from tests.support.metering import workbook
from tests.support.norway import SP

NODE_MODULES = Path(sys.prefix) / "node_modules"
JAVA_COMMANDS, MONO_COMMANDS = (each.splitlines() for each in blocks("docs/soap.md", "sh"))


class Stack(NamedTuple):
    language: str
    file: str
    probe: str
    commands: list[str]
    changes: tuple[tuple[str, str], ...] = ()


JAVA = Stack("java", "Changes.java", "command -v wsimport javac", JAVA_COMMANDS)
PHP = Stack("php", "changes.php", "php -m | grep soap", ["php changes.php"])
NODE = Stack("js", "changes.js", "node -e 'require(\"soap\")'", ["node changes.js"])
STACKS = {
    "zeep": Stack("python", "changes.py", "true", [f"{sys.executable} changes.py"]),
    "Java": JAVA,
    "Java, SOAP 1.2 with addressing and MTOM": JAVA._replace(
        changes=(
            ("wsimport", "wsimport -extension"),
            (
                "Soap11()",
                "Soap12(new javax.xml.ws.soap.AddressingFeature(true, true),"
                " new javax.xml.ws.soap.MTOMFeature())",
            ),
        )
    ),
    "PHP": PHP,
    "PHP, SOAP 1.2": PHP._replace(changes=(('"features"', '"soap_version" => 2, "features"'),)),
    "Node": NODE,
    "Mono": Stack("csharp", "Changes.cs", "command -v wsdl mcs", MONO_COMMANDS),
}
RECONCILES = """var request = new ReconcileBalanceArea();
request.setPeriodStart("2026-06-01");
request.setPeriodEnd("2026-06-30");
request.setFile(java.nio.file.Files.readAllBytes(java.nio.file.Path.of("contracts.xlsx")));
for (var each : port.reconcileBalanceArea(request).getFindings())
    System.out.println(each.getMeterEic());
}}"""

pytestmark = [pytest.mark.any_database, pytest.mark.thorough]


@pytest.fixture(scope="module")
def url(example, sample_norway):
    with serving(example.database_url, "--workers", 1) as server:
        yield server.url


@pytest.fixture
def shell(tmp_path):
    def shell(command, check=True, **variables):
        # Without PHP's cache of a WSDL, which would outlive the server's port.
        command = command.replace("php changes", "php -d soap.wsdl_cache_enabled=0 changes")
        environment = os.environ | {"NODE_PATH": str(NODE_MODULES)} | variables
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    return shell


def token(api, *who):
    return api.bearer(*who)["Authorization"].split()[1]


@pytest.mark.parametrize("name", STACKS)
def test_a_good_call_and_three_typed_faults(name, url, example, shell, tmp_path):
    stack = STACKS[name]
    need(shell(stack.probe, check=False).returncode == 0, name)
    texts = [*blocks("docs/soap.md", stack.language), *stack.commands]
    for old, new in (("http://127.0.0.1:8000", url), *stack.changes):
        assert any(old in each for each in texts)
        texts = [each.replace(old, new) for each in texts]
    source, *preparations, start = texts
    (tmp_path / stack.file).write_text(source)
    for command in preparations:
        shell(command)

    def output(bearer, day):
        return shell(start, TOKEN=bearer, DAY=day).stdout.splitlines()

    brp_token, changes = token(example), [each["meterEic"] for each in example.change("2026-07-01")]
    assert output(brp_token, "2026-07-01") == changes != []
    assert output(brp_token, "2026-02-30") == ["refused: opp.error.validation.unparseable"]
    assert output("guess", "2026-07-01") == ["refused: opp.error.technical.authentication"]
    for stranger in (token(example, *SP), token(example, SUN)):
        assert output(stranger, "2026-07-01") == ["refused: opp.error.validation.unauthorized-user"]


def test_a_typescript_client_may_leave_out_what_has_a_default(url, shell, tmp_path):
    tools = NODE_MODULES / ".bin"
    need(shutil.which("node") and (tools / "openapi-typescript").exists(), "openapi-typescript")
    shell(f"{tools}/openapi-typescript {url}/openapi.json --output gateway.ts")
    (tmp_path / "use.ts").write_text(
        'import type { components } from "./gateway";\n'
        'type Schemas = components["schemas"];\n'
        'const day: Schemas["GetBalanceSettlementPointChanges"] = {};\n'
        'const year: Schemas["SearchBalanceSettlementPoints"] =\n'
        '  { periodStart: "2026-01-01", periodEnd: "2026-12-31", pagination: { pageSize: 1 } };\n'
        'const note: Schemas["CommentCreate"] =\n'
        '  { service_providing_group_product_application_id: 1, content: "Hei" };\n'
        "// @ts-expect-error\n"
        'const endless: Schemas["SearchBalanceSettlementPoints"] = { periodStart: "2026-01-01" };\n'
    )
    assert shell(f"{tools}/tsc --strict --noEmit use.ts", check=False).stdout == ""


def test_java_sends_a_workbook_as_an_attachment(url, example, shell, tmp_path):
    need(shell(JAVA.probe, check=False).returncode == 0, "Java")
    file = workbook(Contracts=[["meterEic", "validFrom"], [point(999), "2026-01-01"]])
    (tmp_path / "contracts.xlsx").write_bytes(file)
    [source] = blocks("docs/soap.md", "java")
    source = source[: source.index("var request")] + RECONCILES
    source = source.replace("Soap11()", "Soap11(new javax.xml.ws.soap.MTOMFeature())")
    (tmp_path / JAVA.file).write_text(source.replace("arguments)", "arguments) throws Exception"))
    commands = " && ".join(JAVA.commands).replace("http://127.0.0.1:8000", url)
    found = shell(commands, TOKEN=token(example)).stdout.split()
    over_rest = example.post(f"{RECONCILE}?periodStart=2026-06-01&periodEnd=2026-06-30", file).json
    assert (found, point(999) in found) == ([each["meterEic"] for each in over_rest], True)
