"""Replies that a stylesheet writes: the CIM example, and the manual's recipe for grouping."""

import shutil
from functools import partial

from lxml import etree

from benchmarks.market import LARGEST
from benchmarks.timing import command, medians, report, serving
from tests.support.api import elements
from tests.support.estonia import ENERGY
from tests.support.manual import blocks
from tests.support.partners import SAMPLES, XML, cim_request

_MONTH = "2026-06-30T21:00:00Z", "2026-07-31T21:00:00Z"
_PAGES = 10_000, 1000


def measure(large):
    folder, headers = large.folder / "formats", large.brp | XML
    shutil.copytree(SAMPLES / "cim", folder / "cim")
    command("gateway", "formats", "new", "acme", str(folder))
    [recipe] = blocks("docs/format-stylesheets.md", "xsl", "Recipe: grouping and a trailer")
    (folder / "acme/reply.xsl").write_text(recipe)
    paged = (
        "<pagination><page>0</page><pageSize><xsl:value-of select='@id'/></pageSize></pagination>"
    )
    request = folder / "acme/request.xsl"
    request.write_text(request.read_text().replace("</periodEnd>", f"</periodEnd>{paged}"))
    variables = large.variables | {"GATEWAY_FORMATS_DIR": str(folder)}
    with serving("gateway", "serve", "--workers", "1", "--port", "{port}", **variables) as server:
        month = dict(zip(("periodStart", "periodEnd"), _MONTH, strict=True))
        asked, chunks = cim_request("aggregated", *_MONTH, LARGEST), []
        as_cim, as_ours = medians(
            partial(server.send, "/cim/aggregated-measure-data", asked, headers, chunks),
            partial(server.send, ENERGY, elements("energy", month), headers),
            runs=7,
        )
        assert b"".join(chunks).count(b"<Point>") == 2 * 31 * 96
        figures = f"{as_cim * 1000:.0f} ms, {as_ours * 1000:.0f} ms"
        report("A month's energy as CIM, to our XML", figures, as_cim / as_ours, 3, True)

        def grouped(size):
            query = (
                f'<PointQuery xmlns="urn:example:acme" id="{size}"><Day>20260701</Day></PointQuery>'
            )
            seconds = server.send("/acme/points", query, headers, chunks)
            assert len(etree.fromstring(b"".join(chunks)).findall("*/{*}Point")) == size
            return seconds

        more, less = medians(*(partial(grouped, size) for size in _PAGES), runs=7)
        figures = f"{more * 1000:.0f} ms, {less * 1000:.0f} ms"
        report("... 10,000 items grouped by a stylesheet, to 1,000", figures, more / less, 12, True)
