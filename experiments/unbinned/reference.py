"""Coverage and score on the reference systems, beside a Gaussian process and automatic bins."""

from experiments.harness import Settings, markdown
from experiments.unbinned.methods import BINNED, OURS, PROCESS, measure
from experiments.unbinned.scoring import PENALTY, SLACK, summary, worst_designs
from experiments.unbinned.systems import reference_systems


def run(settings: Settings) -> str:
    systems = reference_systems()[:: settings.pick(1, 7)]
    trials = {OURS: settings.trials(100), PROCESS: settings.trials(100), BINNED: settings.trials(10)}
    rows = settings.gather(measure, [(one, method, count, 5) for method, count in trials.items() for one in systems])
    return f"""
## Without bins: the reference systems

These are {len(systems)} synthetic pairs of a simulator and a truth: service desks, production lines, stocks, clinics,
wards, outbreaks, projects and emergency departments. Each of {trials[OURS]} trials draws 250 runs a design and 10 to
200 observations at each of one to three designs. It then asks for 95% bounds on the real mean, on the probability of a
response below a threshold, and on the 0.9 quantile, at every design. Every system
starts from the same seed, so their luck is partly shared.

**The method's defaults were chosen with these systems in view**, together with the four real data sets below and 16
further synthetic systems (multi-server queues, a newsvendor, k-out-of-n reliability, evacuation, insurance claims,
delivery routes, latency, process yield and defect counts). These figures may therefore flatter it. The
[systems written afterwards](#without-bins-systems-written-afterwards) are the fairer test.

Coverage is given at observed designs, between them and beyond them. Means and quantiles are measured in standard
deviations of the real response, and a miss of up to {SLACK} counts as covered. The score is the width plus {PENALTY}
times any miss, averaged over a system's designs and trials, and then as a geometric mean over the systems. Lower is
better. The sections that follow use the same measures.

{markdown(summary(rows))}

The Gaussian process is the usual practice after Kennedy and O'Hagan. It models each statistic's additive error over the
designs, with its size and reach chosen by maximum likelihood. Automatic bins are the binned method under the log-ratio
prior, on the first {trials[BINNED]} trials; a score is infinite when a quantile's bound falls in an open end bin.

These are simcal's least covered designs. Every design is in {settings.save_table("systems", rows)}.

{worst_designs(rows[rows["method"] == OURS])}
"""
