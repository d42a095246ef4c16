"""`sncurve learn`."""

from argparse import Namespace
from pathlib import Path

from ..atomic import check_writable, refuse_overwriting
from ..errors import DataError
from ..files.store import save
from ..jobs.workers import worker_pool
from ..kinds.learnt.archive import learn_library
from ..results import record_of
from .output import Output
from .reading import read_options


def run_learn(args: Namespace, output: Output) -> None:
    if not args.by:
        raise DataError("Name the column that tells the series apart, with --by.")
    refuse_overwriting([args.file], [args.out])
    check_writable([Path(args.out)])
    with worker_pool(args.jobs, args.scheduler) as pool:
        settings = {"study": args.study, "seed": args.seed, "executor": pool, "progress": not args.json}
        library = learn_library(args.upload.open(), args.by, **settings, **read_options(args))
    save(library, args.out)
    figures = {name: getattr(library, name) for name in ("series", "shipped_share", "notes")}
    output.add(record_of(library).blocks(), **figures, kinds=library.table)
    output.add([f"Wrote {args.out}. Use it with: sncurve fit FILE --library {args.out}"], out=args.out)
