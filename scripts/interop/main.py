"""Runs one module of this folder against a fresh localstripe. Started by ../interop.sh."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from checks import Failed
from stripe_server import Stripe

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # Under root, Postgres and Gitea run as other users, who must be able to pass through.
        os.chmod(folder, 0o711)
        try:
            importlib.import_module(sys.argv[1]).run(Stripe(), Path(folder))
        except Failed as failure:
            sys.exit(f"FAILED: {failure}")
