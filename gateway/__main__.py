"""Lets `python -m gateway` run the command."""

from gateway.cli import main

main()
