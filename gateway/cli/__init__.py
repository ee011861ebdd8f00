"""The okte-gateway command. Exit status: 0 done, 1 failed or refused, 2 wrong usage or configuration."""

import gc
import sys


def main() -> None:
    """Runs the command line, and explains an lxml and an xmlsec that do not match."""
    gc.disable()  # importing makes no garbage, and looking for it would take a fifth of the start
    try:
        from gateway.cli.application import app
    except Exception as error:  # xmlsec raises its own Error, which cannot be imported to catch it
        if not any(word in f"{type(error).__module__} {error}" for word in ("xmlsec", "libxml2")):
            raise
        remedy = "pip install --force-reinstall -r requirements.txt, or build both from source against one libxml2"
        print(f"lxml and xmlsec do not work together: {error}\nInstall a matching pair: {remedy}.", file=sys.stderr)
        raise SystemExit(2) from None
    gc.freeze()
    gc.enable()
    app()
