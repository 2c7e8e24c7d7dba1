"""Every set number of the default model, each with its reason.

The network was trained with these. After a change, a test fails until `python -m experiments.training` has run again.
"""

from typing import NamedTuple


class Screening(NamedTuple):
    """Which values count."""

    window: int = 2048
    """The latest values that are fitted. Durbin-Levinson costs their square, so only a long season gets more."""
    widest_window: int = 8192
    """The most that a long season gets."""
    least_values: int = 4
    """Fewer cannot tell a trend from noise, and get the naive forecast."""
    returns: float = 0.02
    """Up to this share of lone negative values are returned goods, and no sign of a signed series."""
    wild: float = 1000.0
    """Values that are so many times all the others are error codes, and count as gaps."""
    small_count: float = 50.0
    """Whole numbers with a mean below this get whole quantiles. Above it, rounding would only hide gradients."""
    like_cycles: float = 8.0
    """In a first guess at a gap, the same phase counts a quarter as much so many cycles away."""
    other_phases: float = 0.0025
    """How much a neighbour at another phase counts in that guess."""


class Scaling(NamedTuple):
    """The Box-Cox power, and the squeeze of the tails."""

    offset: float = 0.02
    """This share of the mean amount is added before logarithms, so that a tiny amount is no huge outlier."""
    log_evidence: float = 4.0
    """The power's log-odds fall by this for each unit by which logarithms lower the deviance of a value."""
    squeeze: float = 3.0
    """The firmest squeeze. It makes errors 2.6 times as large at one mean deviation from the median."""
    squeeze_margin: float = 0.15
    """The deviance of a value that the squeeze must save. Chance and runs of promotions can fake this much."""
    squeeze_spell: int = 3
    """A spell is so many steps, so that a promotion and the dip after it are none."""
    squeeze_evidence: float = 32.0
    """The squeeze's log-odds rise by this for each unit of deviance that it saves beyond that margin."""
    squeeze_values: float = 100.0
    """Those log-odds start lower by this over the number of amounts, since a few values hardly show their tails."""
    median_steps: int = 3
    """Steps of reweighting from the mean towards the median. The squeeze needs only a rough middle."""
    median_rounding: float = 0.1
    """In those steps, values within this share of a mean deviation count alike."""
    headroom: float = 1.5
    """A forecast on logarithms stays within this of the history's highest, and its spread below this."""
    headroom_growth: int = 4
    """The headroom is divided by this power of one minus the Box-Cox power, so it binds only near logarithms."""


class Covariance(NamedTuple):
    """The fixed components. Lengths are in steps, and lifetimes in cycles."""

    wobbles: tuple[float, ...] = (1.5, 6.75, 30.0, 137.0)
    """The lengths of the rough wobbles. All but the last also come smooth. Sums fill the spaces between them."""
    slopes: tuple[float, ...] = (1.5, 30.0)
    """How long the passing slopes last."""
    waves: tuple[tuple[float, float], ...] = ((2, 1.0), (2, 5.0), (3.3, 1.0), (7, 0.7))
    """The period and the lifetime of each damped wave. They give a peak wherever no season has one."""
    lifetimes: tuple[float, ...] = (615.0, 30.0, 1.5)
    """Of a season's patterns: one that lasts, one that drifts, and one that only echoes."""
    pattern_starts: tuple[float, ...] = (1 / 3, 0.025, 0.0125)
    """The variance that a fit starts each of those from. Noise and a random walk start from one."""
    second_season: float = 1 / 3
    """The second season's patterns start at this share of the first's, since fewer series have one."""
    minor_start: float = 0.05
    """The start of a wobble, the drift, and a pattern that joins two seasons."""
    slope_start: float = 0.025
    """The start of a slope."""
    wave_start: float = 0.01
    """The start of a wave. It is low, so that a short series does not get one by chance."""
    smoothest: float = 2.0
    """The sharpness of the smoothest pattern, which is nearly a sine."""
    detail: int = 100
    """The most parts that a pattern tells apart. Finer detail of a long season is mostly noise."""
    joint_sharpness: tuple[float, ...] = (2.0, 300.0)
    """How slowly and how quickly the first season's pattern may change over the second."""
    month_sharpness: float = 4.0
    """Of the pattern within a month, which a year of days has."""
    month_cycles: float = 3.6
    """That pattern is fitted once the history holds so many months."""
    least_cycles: float = 1.2
    """A season is fitted once the history holds this many cycles."""
    trend_span: float = 25.0
    """The trends' starts are scaled by this over the length: a long series must show that it wanders."""
    trend_boost: float = 2.0
    """The most that they are scaled by."""
    shown: float = 1 / 3
    """The report names a season whose lasting patterns change by this share as much as the irregular components."""
    counted: float = 0.01
    """A component with this share of the changes' variance counts as a parameter in the AICc."""
    exact: float = 1e-3
    """A pattern with a smaller share of irregular components has shown no noise, and is fitted afresh by an update."""


class Cycles(NamedTuple):
    """The search for a cycle that nobody stated."""

    longest_pattern: int = 400
    """The longest whole period that is tried as a pattern, so that a year of days fits. A wave may be longer."""
    least_turns: float = 2.8
    """A pattern must have come so often."""
    least_waves: float = 4.0
    """A wave must have come so often, since a wandering level fakes a few."""
    background: float = 4.0
    """While the rest of the spectrum is fitted, no frequency counts as more than this times its expected power."""
    compression: float = 25.0
    """Beyond this ratio a peak counts by its logarithm, so that its side lobes make no pattern of their own."""
    stated_width: float = 1.5
    """Frequencies within so many Fourier spacings of a stated season's harmonics belong to that season."""
    stated_harmonics: int = 8
    """Of a season that is not whole, only so many. Its higher ones lie too densely to leave room for anything else."""
    most_repeating: float = 0.9
    """No cycle counts as explaining more of the variance, since its side lobes blur the rest."""
    margin: float = 1.5
    """The log-likelihood that a cycle must gain beyond the logarithm of the length, which the best gains by chance."""
    ramp: float = 3.0
    """With so much more, it is certain."""
    snap: float = 1.0
    """A wave's period is whole if its frequency is within this over length × √(peak ratio), or 2.5 standard errors."""
    shown: float = 0.02
    """The report names a cycle that has this share of the changes' variance."""
    shapes: tuple[str, ...] = ("wave", "wave", "smooth", "sharp", "smooth")
    """Of the cycle's components: a sine, or a pattern with little or with all detail."""
    lifetimes: tuple[float, ...] = (615.0, 2.0, 615.0, 615.0, 7.0)
    """Of those components, which last or fade."""
    starts: tuple[float, ...] = (0.2, 0.05, 0.1, 0.2, 0.02)
    """The variance that a fit starts each from, if the cycle is certain."""


class Fitting(NamedTuple):
    """Whittle's fit."""

    short: int = 128
    """A taper wastes the ends of a history, which one of up to so many values cannot spare. So it is fitted a
    second time, with none. A longer one would gain less than half a percent, for a third more time."""
    steps: int = 12
    """More steps change the forecasts by less than their noise."""
    background_steps: int = 6
    """Those of the rough fit against which a cycle must stand out."""
    momentum: float = 0.5
    """The share of its last move that a variance makes again. It does the work of twice as many steps."""
    length_classes: int = 3
    """Expected periodograms are tabled for so many lengths in each doubling. Finer ones change no forecast."""
    first_change: float = 0.2
    """How far a lone amount is presumed to change, as a share of itself."""
    prior_fading: float = 3.0
    """Each further amount divides that variance by this, so that only many equal values give no width."""


class Outliers(NamedTuple):
    """Gaps, outliers and the regression that takes them out."""

    threshold: float = 4.5
    """Standard deviations at which a value starts to lose its weight."""
    certain: float = 6.75
    """Those at which it has none."""
    flagged: float = 0.5
    """The share of its weight that a value must lose to be reported."""
    cap: float = 4.5
    """In the typical size of the errors, none counts as more than this times a first estimate."""
    root_mean: float = 1.48
    """A normal error's standard deviation is this times the square of its root's mean, which is that estimate."""
    solver_steps: int = 3
    """Of conjugate gradients. The effects are nearly orthogonal, so few are needed."""
    median_reach: int = 3
    """A fit starts from the running median of so many cycles on either side, which no spell of that length moves."""


class SpecialDays(NamedTuple):
    """The calendar's groups of days."""

    chi_square: float = 14.0
    """The χ² from which one of the calendar's many groups has an effect on its own evidence."""
    sightings: int = 2
    """It must have been seen so often, since once could be a spike."""
    holiday_chi_square: float = 7.0
    """The user named the holidays, so they and the days next to them need less."""
    holiday_sightings: int = 1
    """For the same reason, once is enough."""
    scatter_prior: float = 2.0
    """The squared errors that a group's scatter starts from, so that two close values do not seem exact."""
    sighting: float = 25.0
    """Where groups compete for a day, one sighting counts for at most this χ², so that many beat a few exact ones."""
    neighbour: float = 0.5
    """A day next to one with an effect is presumed to have one of this share of its size."""
    shown: float = 7.0
    """The report counts the groups whose χ², times their effect's share of their mean error, is above this."""
    latest: int = 25
    """The values that give the present level, below whose share of the lowest value no special day goes."""


class Regression(NamedTuple):
    """The regressors."""

    chi_square: float = 3.0
    """The χ² from which a regressor has an effect."""
    shape_cost: float = 2.0
    """Its bends and delays need this times as much."""
    steps: int = 5
    """Of MacKay's update of the priors."""
    rounding: float = 0.5
    """The U is rounded over so many standard deviations."""
    bend_reach: float = 1.0
    """A bend goes on for so many standard deviations beyond the history's range."""
    least_bend: float = 1e-3
    """A bend that differs from a line by less than this variance could not be told from one."""
    longest_delay: int = 32
    """Steps. It covers a month of days and a day of hours."""
    memories: tuple[float, ...] = (1.5, 3.0, 6.0, 12.0)
    """The steps over which an effect may build up or fade, as an advertisement's or a heat wave's does."""
    delay_chi_square: float = 9.0
    """By so much must another delay beat the usual one, which builds up over a quarter of the first season."""
    seasonal_ridge: float = 1e-3
    """A column of which a seasonal difference leaves less than this share only mimics the season, so starts at zero."""
    steady: float = 0.22
    """A regressor whose range was below this share of its size has not shown what a large move does."""
    unheard_of: float = 4.5
    """A move of so many times that range is half way to being such a one."""
    slow_lag: int = 12
    """Changes over so many steps show the slow effects, which noise in a regressor hides from single steps."""


class Coarsening(NamedTuple):
    """Histories that are longer than the window."""

    enough_cycles: float = 5.0
    """A season is left to the window if that holds so many cycles."""
    year: float = 365.25
    """Days. Seasons of a day and a week imply it."""


class Pooling(NamedTuple):
    """What series share."""

    spread: float = 0.1
    """How far, on logarithms, the series of a pool are presumed to differ. It caps the weight of any one."""
    adherence: float = 0.4
    """The prior standard deviation of the factor by which a series follows its pool."""
    few_changes: float = 12.0
    """With only so many, a series' own evidence on that factor counts half, since its noise is hardly known."""
    own_evidence: float = 25.0
    """A series takes half of a pool's slope if its own history would show that with this χ², and then hardly any."""
    least_size: float = 1e-4
    """Effects whose squared changes add up to less tell nothing of that factor."""
    largest_effect: float = 3.0
    """Of one regressor, on logarithms."""
    ridge: float = 1e-3
    """It keeps the slopes of collinear regressors finite."""
    finer: int = 4
    """Places for each step of a season that is not whole, so that a peak keeps its week."""


class Explanation(NamedTuple):
    """The forecast in parts."""

    headrooms: float = 1.0
    """A partial sum may go so many headrooms further than a forecast, since a later part may bring it back."""
    brief: float = 3.0
    """A wobble that fades within so many steps is no part of the trend, and neither is noise or a damped wave."""
    least_smoothing: int = 3
    """The past trend is a moving mean over the first season, or over so many steps if there is none."""


class Description(NamedTuple):
    """What the network sees."""

    cycles: int = 8
    """Past cycles of each season."""
    rises: tuple[int, ...] = (1, 3, 7)
    """The cycles over which the level's rise is measured."""
    memories: tuple[float, ...] = (2.0, 6.0, 18.0, 54.0, 162.0, float("inf"))
    """The steps over which its running means forget."""
    lately: float = 18.0
    """The memory that gives the present size of the errors, and the clustering of zeros."""
    change_memories: tuple[float, ...] = (6.0, 54.0, float("inf"))
    """Those of them over which it sees the changes from step to step."""
    few: float = 30.0
    """A history of so many values has a shortness of one."""
    tie: float = 1e-3
    """A smaller change, in one-step standard deviations, counts more and more as none."""
    least_unit: float = 1e-6
    """Smaller errors, as a share of the series' size, all count as none."""
    latest: int = 3
    """Values that it sees one by one."""
    error_bound: float = 9.0
    """No error counts as more standard deviations."""
    stretches: tuple[float, ...] = (6.0, 54.0)
    """The memories over which the history's end is compared with earlier stretches."""
    analogues: int = 3
    """The likest stretches that are kept for each."""
    least_distance: float = 1e-3
    """Squared distances below this share of the series' variance are rounding."""
    sample: int = 48
    """Values that stand for the whole history."""
    sample_ranks: tuple[int, ...] = (1, 3, 8, 18, 31, 41, 46, 48)
    """Those of them that may be mixed in. They reach out to the ends, where a second state or a limit lies."""
    long_cycles: int = 4
    """Past cycles of the longer season that may be mixed in."""
    origins: int = 24
    """Of the backtests: every cycle at first, and then fewer, back to twice as many cycles."""
    leads: tuple[tuple[int, int], ...] = ((128, 32), (1024, 64), (8192, 256))
    """For histories up to each width, the steps that a backtest runs. They cover the usual horizons."""
    likeness: float = 2.0
    """An origin counts a quarter if its value was one over this many standard deviations from the present one."""
    least_error: float = 0.05
    """Standard deviations that are added to backtests' errors before their ratios are taken."""
    size_prior: float = 0.25
    """The errors' worth of the usual size that a size from a few origins starts with."""
    rounding_spreads: float = 4.0
    """Counts have the error of rounding, or so many times their own spread if that is less."""
    largest: float = 1e3
    """No feature counts as larger, in spreads."""


class Correction(NamedTuple):
    """The network's outputs."""

    probabilities: tuple[float, ...] = (0.005, 0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.975, 0.995)
    """Of the quantiles that it gives: the deciles, and the bounds of the 95% and the 99% interval."""
    log_stretch: tuple[float, float] = (-8.0, 5.0)
    """The least and the most that it stretches the gap between two quantiles, as logarithms."""
    blend: float = 0.4
    """A quantile of the past values is their mean over this share of the way to the next, so that it has a slope."""
    mixing_prior: float = -3.0
    """The log-odds of the past values' share, before anything is learnt."""
    anchor_prior: float = -5.0
    """The logarithm of each other forecast's weight beside the linear one, before anything is learnt."""
    odds_gain: float = 2.0
    """The factor on its output for the zeros, whose log-odds range more widely than the others."""
    strange: float = 3.0
    """With features so many standard deviations beyond those of its training, the network counts half."""
    unseen: float = 0.5
    """The linear chance of a zero allows for so many steps of either kind that have not been seen."""
    farthest_value: float = 1e4
    """No past value counts as more spreads from the linear forecast."""


SCREENING, SCALING, COVARIANCE, CYCLES, FITTING = Screening(), Scaling(), Covariance(), Cycles(), Fitting()
OUTLIERS, SPECIAL_DAYS, REGRESSION, COARSENING = Outliers(), SpecialDays(), Regression(), Coarsening()
POOLING, EXPLANATION, DESCRIPTION, CORRECTION = Pooling(), Explanation(), Description(), Correction()
