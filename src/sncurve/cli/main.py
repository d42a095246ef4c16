"""Running a command: its errors, its warnings and its exit status."""

import gc
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..atomic import write_atomically
from ..decisions.catalogue import DECISIONS
from ..display import blocks_text
from ..files.outputs import strict_json
from ..jobs.request import in_flags
from ..messages import DataError, SNCurveError, SNCurveWarning, message_of, spelled, worded_by
from ..options import command_line, flag_words
from ..reading.questions import Questions, Unresolved
from ..reading.reader import example
from .arguments import parse
from .decisions import run_decision, run_export, run_part
from .fit import run_fit, run_learn, run_rank, run_report
from .output import Output, say
from .reading import open_source, reader_flag, run_inspect
from .saved import run_predict

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130


def program() -> int:
    """Run the command line as a whole process, which then ends."""
    # Searching the libraries' own objects for garbage, while working and again on exit, takes a tenth of a short run.
    gc.freeze()
    gc.set_threshold(20_000, 3, 3)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    with worded_by(in_flags):
        return _run(parse(words), words)


def _run(args: Namespace, words: Sequence[str]) -> int:
    output = Output()
    error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SNCurveWarning)
        try:
            if args.command in ("fit", "rank", "inspect", "learn"):
                open_source(args)
            _COMMANDS[args.command](args, output)
        except Unresolved as unresolved:
            error = _with_commands(unresolved.questions, args, words)
        except SNCurveError as problem:
            error = spelled(message_of(problem))
        except KeyboardInterrupt:
            say("Interrupted.", sys.stderr)
            return INTERRUPTED
    ours = [each.message for each in caught if isinstance(each.message, SNCurveWarning)]
    messages = list(dict.fromkeys(spelled(message_of(each)) for each in ours))
    if args.json:
        record = {"ok": output.ok and not error, **output.record, "warnings": messages}
        if error:
            record["error"] = error
        text = strict_json(record)
    else:
        text = "\n\n".join(map(blocks_text, output.sections))
    if text and (trouble := say(text, sys.stdout)):
        error = error or f"Cannot print the result: {trouble}. Send the output somewhere else."
    for message in messages:
        say(f"Warning: {message}", sys.stderr)
    if error:
        say(f"Error: {error}", sys.stderr)
        return BAD_INPUT
    return output.status if output.ok else UNTRUSTED


def _with_commands(questions: Questions, args: Namespace, words: Sequence[str]) -> str:
    """A file's questions, with this very command for each answer."""

    def flagged(answers: Mapping[str, Any]) -> dict[str, Any]:
        return {reader_flag(args, name): value for name, value in answers.items()}

    with worded_by(lambda remedy: in_flags(remedy._replace(options=flagged(remedy.options)))):
        usable = [each for each in questions.choices if all(hasattr(args, name) for name in each.options)]
        return questions._replace(choices=usable).worded(
            lambda answers: command_line([*words, *flag_words(flagged(answers), {})])
        )


def _example(args: Namespace, output: Output) -> None:
    source = example(args.name)
    target = Path(args.out or source.name)
    target = target / source.name if target.is_dir() else target
    if target.exists() and target.read_bytes() != source.read_bytes():
        raise DataError(f"{target} exists already. Move it, or name another file with --out.")
    write_atomically(target, source.read_bytes())
    output.add(
        [f"Wrote {target}, which holds simulated tests. Try: sncurve fit {target} --out results"], out=str(target)
    )


def _app(args: Namespace, output: Output) -> None:
    # The server is loaded for this command alone.
    from ..app.serving import serve

    serve(args.file, args.port, args.browser, args.json)


_COMMANDS: dict[str, Callable[[Namespace, Output], None]] = {
    "fit": run_fit,
    "rank": run_rank,
    "inspect": run_inspect,
    "predict": run_predict,
    "learn": run_learn,
    **{name: partial(run_decision, each) for name, each in DECISIONS.items()},
    "part": run_part,
    "report": run_report,
    "export": run_export,
    "example": _example,
    "app": _app,
}
