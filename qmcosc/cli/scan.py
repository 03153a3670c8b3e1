"""`qmcosc scan`."""

import click

from qmcosc.cli.job import JOB, cluster_options, open_cluster
from qmcosc.cli.observables import LIMITS, with_implied_gap
from qmcosc.cli.options import Settings, bundle, seed_option, threads_option
from qmcosc.cli.output import Output, output_options


@click.command()
@click.option(
    "--over",
    required=True,
    metavar="NAME",
    help="What to vary: an option such as mu2 or spacing, or a free word of --potential.",
)
@click.option(
    "--values", required=True, metavar="LIST", help="As in 0.2,0.1,0.05, or FIRST:LAST:COUNT."
)
@bundle("settings", JOB | LIMITS, with_implied_gap)
@seed_option
@threads_option
@cluster_options
@click.option(
    "--checkpoint", metavar="FOLDER", help="Keep each point's run here, and go on from them."
)
@output_options
def scan(
    over: str,
    values: str,
    settings: Settings,
    seed: int | None,
    threads: int | None,
    cluster: Settings,
    checkpoint: str | None,
    output: Output,
) -> None:
    """Run for several values of a parameter, or towards the continuum.

    Each point has a seed of its own, and is saved to --out as it ends. The same command again
    takes the finished points from that file.

    \b
    qmcosc scan --over lam --values 0.5:2:4 --sites 64 --spacing 0.05 --mu2 -4 --csv
    qmcosc scan --over spacing --values 0.2,0.125,0.1,0.05 --time 12 --mass 0.5 \\
        --mu2 -9 --lam 1 --continuum gap --out well.json
    """
    from qmcosc.cli.sweep import Sweep

    with open_cluster(cluster) as executor:
        if cluster and executor is None:
            return
        with output.claimed(checkpoint, settings.get("potential_file")):
            Sweep(over, values, settings, seed, cluster, checkpoint, output).run(threads, executor)
