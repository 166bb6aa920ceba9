"""Other people's documents, which lie beside the checkout where they are to be had."""

import pytest

from tests.support.estonia import ROOT


def reference(path):
    file = ROOT.parent / "shared/reference" / path
    if not file.exists():
        pytest.skip(f"{path} is the hub's own document and is not part of this project")
    return file
