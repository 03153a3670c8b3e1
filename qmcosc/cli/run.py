"""`qmcosc run`."""

import click

from qmcosc.cli.job import Job, cluster_options, job_options, open_cluster
from qmcosc.cli.options import Settings, seed_option, threads_option
from qmcosc.cli.output import Output, output_options


@click.command()
@job_options
@seed_option
@threads_option
@cluster_options
@click.option(
    "--checkpoint", type=click.Path(), help="Keep the run in this file, and go on from it."
)
@output_options
def run(
    settings: Settings,
    seed: int | None,
    threads: int | None,
    cluster: Settings,
    checkpoint: str | None,
    output: Output,
) -> None:
    """Estimate a model's observables, with error bars.

    \b
    qmcosc run --sites 100 --spacing 0.015 --mass 0.5 --mu2 -16 --lam 1 --seed 1
    qmcosc run --sites 128 --time 8 --potential "(x^2 - 1)^2" --gap --out well.json
    """
    from qmcosc.cli.single import Single

    with open_cluster(cluster) as executor:
        if cluster and executor is None:
            return
        with output.claimed(checkpoint, settings.get("potential_file")):
            job = Job(settings)
            report = Single(job.run(seed, threads, executor, checkpoint))
            try:
                report.fit(settings)
            finally:
                output.deliver(report)
