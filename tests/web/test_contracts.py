"""The served contracts are valid, need no other host, and the gateway keeps to them."""

import re
import subprocess
import sys

import openapi_spec_validator

from gateway.messages.faults import General
from tests.support.api import Api
from tests.support.commands import serving
from tests.support.estonia import EXAMPLE, SEARCH, TSO


def test_the_openapi_document_is_valid_and_its_example_is_answered(example):
    document = example.http.get("/openapi.json").json
    openapi_spec_validator.validate(document, cls=openapi_spec_validator.OpenAPIV31SpecValidator)
    body = document["paths"][SEARCH]["post"]["requestBody"]["content"]["application/json"][
        "example"
    ]
    assert len(example.post(SEARCH, body).json) == 6


def test_swagger_ui_works_offline(example):
    page = example.http.get("/docs").text
    assert '"validatorUrl": null' in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) > 3
    for asset in assets:
        with example.http.get(asset) as reply:
            assert (asset[:6], reply.status_code) == ("/docs/", 200)


def test_the_reference_page_has_every_rule(example):
    catalogue, page = example.gateway.catalogue, example.http.get("/reference").text
    rules = [r for table in catalogue.tables.values() for a in table.attributes for r in a.rules]
    rules += [
        rule for register in catalogue.registers.values() for rule in register.conflicts.values()
    ]
    assert [rule.key for rule in [*rules, *General] if rule.key not in page] == []


def test_schemathesis_finds_no_500_and_no_reply_outside_the_contract(database_url, tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance"
    )
    with Api(database_url) as api, serving(database_url) as server:
        api.load((EXAMPLE / "agreements.csv").read_bytes())
        for paths, bearer in [
            ("--exclude-path-regex", api.bearer()),
            ("--exclude-path-regex", api.bearer(TSO)),
            ("--include-path-regex", api.bearer(None, "operator")),
        ]:
            command = [
                sys.executable,
                "-m",
                "schemathesis.cli",
                "run",
                f"{server.url}/openapi.json",
            ]
            command += [
                paths,
                "/register/",
                "--checks",
                checks,
                "--seed",
                "1",
                "--max-examples",
                "25",
            ]
            command += ["--header", f"Authorization: {bearer['Authorization']}"]
            result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert result.returncode == 0, result.stdout + result.stderr
            assert re.search(r"\d\d+ generated", result.stdout), result.stdout
