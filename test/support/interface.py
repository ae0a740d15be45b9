"""The package's public names, signatures and flags, as plain data that two releases can share."""

import argparse
import dataclasses
import inspect
from unittest import mock

import bpe_formation
from bpe_formation import analysis
from bpe_formation.cli.main import main


def parameters(function):
    """Each as `name` or `name=default`. A star marks one that can only be given by name."""
    found = []
    for p in inspect.signature(function).parameters.values():
        name = f"*{p.name}" if p.kind is p.KEYWORD_ONLY else p.name
        default = "<function>" if inspect.isfunction(p.default) else repr(p.default)
        found.append(name if p.default is p.empty else f"{name}={default}")
    return found


def library():
    """The parameters of each public function and method. Other names have none."""
    found = {}
    for prefix, module in (("", bpe_formation), ("analysis.", analysis)):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[prefix + name] = [] if is_error else parameters(value)
            if is_error or not inspect.isclass(value):
                continue
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in [*(field.name for field in fields), *dir(value)]:
                if not member.startswith("_") and not hasattr(tuple, member):
                    method = getattr(value, member, None)
                    is_method = inspect.isfunction(method) or inspect.ismethod(method)
                    found[f"{prefix}{name}.{member}"] = parameters(method) if is_method else []
    return found


def commands():
    """The flags of each command."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=KeyboardInterrupt
    ) as parse_args:
        main([])
    parser = parse_args.call_args.args[0]
    (choices,) = (action.choices for action in parser._actions if action.dest == "command")
    return {
        name: [flag for action in command._actions for flag in action.option_strings]
        for name, command in {parser.prog: parser, **choices}.items()
    }
