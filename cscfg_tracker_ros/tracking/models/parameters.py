"""The numbers of the models of the radar, of tracks' births and lives, of clutter and of the map; and the budgets.

A model's number says what is believed of the world, and each record says where its numbers come from. A budget only
trades computing time against exactness: with more of it the tracker comes nearer to its model.
"""

from dataclasses import dataclass
from typing import Final


@dataclass(frozen=True)
class Sensing:
    """What is assumed of any sensor, beyond the figures that it states. None of these is fitted."""

    first_speed: float = 12.0  # m/s. The deviation of each axis of a new vehicle's velocity.
    top_speed: float = 45.0  # m/s. No vehicle is faster,
    top_acceleration: float = 10.0  # m/s², and no tyre grips better.
    unfolded_speed: float = 40.0  # m/s. No folded range rate is unfolded beyond this.
    rate_span: float = 25.0  # m/s, over which the range rates of false alarms spread.
    rate_outliers: float = 0.003  # The share of a vehicle's range rates that say nothing, as from a turning wheel.
    fewest_false_alarms: float = 5e-9  # /m², which even a clean radar is allowed.
    surest_detection: float = 0.995
    under_a_roof: float = 0.1  # The chance of being seen in a tunnel, as a share of that outside: maps can be wrong.
    on_a_bridge: float = 12.0  # m by which a detection that is put on the terrain may be out, as a deviation.
    blind_edge: float = 0.1  # m/s, the blur of the minimum detectable velocity.
    in_blind_zone: float = 0.02  # The chance of being seen below it all the same, since it may be overstated.
    beam_edge: float = 0.08  # The blur of a dwell's edge, as a share of its width, which is stated at 3 dB.
    widest_beam: float = 0.1  # rad. A wider dwell is made of several beams, and has the edge of one.
    widest_skirt: float = 0.75  # Widths beyond a dwell's edge. What lies further is seen in a side lobe.
    skirt_memory: float = 50.0  # Reports inside, after which one outside is mostly forgotten.
    beyond_beam: float = 0.3  # The least chance that a vehicle was lit, if a detection of the dwell fits it.
    usual_area: float = 4e6  # m², where nothing says what is looked at: a town of 2 km by 2 km.
    pause: float = 20.0  # s without a scan, after which a vehicle may be several turns away,
    pause_revisits: float = 5.0  # if that is also so many of the radar's revisit times.
    wild_fixes: float = 3e-10  # /m²: one fix in a hundred, thrown some kilometres off.
    fix_chance: float = 0.9  # That a new vehicle is in a set of fixes.
    fix_silence: float = 0.1  # Vehicles report at their own times, so a missing fix counts as this chance of one.


@dataclass(frozen=True)
class Echoes:
    """First guesses for the strengths of echoes, which say that they tell little. Each sensor's own are learnt."""

    spread: float = 30.0  # dB², the variance of all vehicles' echoes,
    flicker: float = 25.0  # and that of one vehicle's. A Swerling 1 target has 31.
    worth: float = 30.0  # Echoes that the guesses count as.
    least_share: float = 0.02  # Of the spread, that is taken to lie between vehicles.
    apart: float = 0.9  # s between two echoes that show the flicker.
    sure: float = 0.9  # The chance with which an echo must be a vehicle's to be learnt from.
    least_doubt: float = 0.15  # The least variance of a track's size.
    floor: float = 0.05  # The least density of a strength, as a share of the greatest.
    power: float = 1.0  # Of the likelihood ratios. With 0, association ignores strengths.


@dataclass(frozen=True)
class Life:
    """How a track's score falls, and when it is believed. These are round figures for town traffic."""

    tentative_seconds: float = 60.0  # The mean life of a track that never convinces.
    outside_seconds: float = 3.0  # The same beyond the radar's footprint, where most vehicles drive away for good,
    expected_back: float = 5.0  # and so many times more for one whose turns the grammar predicts.
    faded: float = 0.02  # A confirmed track is lost below this score. A reported one keeps it, as it may be hidden.
    worth_reporting: float = 0.35  # The chance that the vehicle is near the estimate.
    young: int = 4  # Looks, in which a score rests on guessed densities and must be higher,
    young_seconds: float = 20.0  # s, unless the next look would come later than this after the first.
    false_start: int = 8  # Looks. What a tentative track saw before so many misses was probably not this vehicle.
    plausible: float = 0.1  # A hypothesis of this weight is credited with the whole of a wait.
    first_in_line: float = 5.0  # m. A vehicle that stood this near the stop line tells where it is.
    room_to_brake: float = 40.0  # m. A shorter edge does not tell whether vehicles brake for corners.
    parked_after: float = 20.0  # s away from any queue.
    real_spell: float = 3.0  # s off the map.


@dataclass(frozen=True)
class Births:
    """First guesses for a town, in round figures. The rates are soon replaced by those that the tracker learns."""

    least_density: float = 5e-6  # /m² of vehicles on ground that is not yet seen: a few in each square kilometre,
    least_vehicles: float = 20.0  # or so many in a wider view, where the first scan would have shown more.
    blind_share: float = 0.5  # So many more stand in the blind zone,
    emerging: float = 30.0  # s, which they leave after about a wait at lights.
    renewal: float = 40.0  # s without a look, after which most vehicles on some ground are not held by a track.
    setting_off: float = 0.4  # Vehicles that the town's rate of setting off starts with,
    entering: float = 1.5  # those for the rate of driving in,
    exposure: float = 100.0  # s, and the time in which they are taken to have come.
    logs_begin: float = 6e-11  # /s/m², for fixes. Against wild ones, a lone fix is then believed after half a minute.
    entrance_spacing: float = 100.0  # m of the view's edge for each road that leads in.
    near_edge: float = 80.0  # m, within which a new vehicle may have driven in.
    busiest: float = 30.0  # Times the town's rate: a bound for one road.
    off_road: float = 0.03  # The share of new vehicles that are on no mapped road.
    slowest: float = 3.0  # m/s, for turning a flow into a density.
    cruising: float = 0.4  # The shares of new vehicles in three driving modes. The rest drive steadily.
    rising: float = 0.2
    standing: float = 0.1


@dataclass(frozen=True)
class Clutter:
    """When echoes are a patch of clutter, and how it is followed. These are design figures, and none is fitted."""

    evidence: float = 20.0  # The log-likelihood ratio of a new patch. Chance gives it once in 10^9 trials.
    contrast: float = 4.0  # Times the stated density. A smaller excess is an error in that figure.
    fewest_echoes: int = 12
    window: float = 30.0  # s, or half as many revisits, over which a weak source adds up.
    lasting: float = 6.0  # s over which its echoes must spread, since a vehicle that passes gives a run of them too.
    most_traffic: float = 1.5  # Echoes that tracks explain well there, for each of its own.
    memory_echoes: float = 100.0  # A patch is fitted to about so many echoes, which gives its rate to a tenth,
    shortest_memory: float = 1.5  # from at least so many looks,
    longest_memory: float = 20.0  # and at most so many.
    step_evidence: float = 8.0  # The log-likelihood ratio at which one look overrules that memory.
    end_evidence: float = 100.0  # The same at which it ends a patch.
    least_rate: float = 0.15  # Echoes a look, below which a patch has gone.
    forgotten: float = 600.0  # s without a look.
    rate_outliers: float = 0.05  # The share of a patch's range rates that are not its own.
    caution: float = 0.03  # A factor on the score of a track that starts in a patch, whose density is only estimated.
    mistaken: float = 1e-3  # The chance that an echo of a new patch is of a vehicle that came with many others,
    mistaken_time: float = 5.0  # s, in which that fades,
    least_mistaken: float = 1e-6  # and what is left of it.
    proving: float = (
        5.0  # s, or three revisits, in which a vehicle drives clear of an echo, or a track in a patch grows
    )
    proving_gain: float = 30.0  # so many times likelier.
    source_size: float = 10.0  # m, as a deviation, and the
    source_rate: float = 4.0  # echoes a look of a turbine. A track that fits an echo worse than it would is in doubt,
    far: float = 100.0  # m, unless it has come so far.


@dataclass(frozen=True)
class Straying:
    """Moves that the roadmap does not foresee. These are guesses; the rate of leaving the road is learnt."""

    wrong_way: float = 0.005  # The chance of entering a one-way street from its far end, at a junction.
    still_wrong_way: float = 0.1  # The same for a vehicle that already drives the wrong way.
    after_surprise: float = 20.0  # Times the usual rate of leaving the road.
    slip_time: float = 1.5  # s over which an estimate's moves that its velocity does not explain add up.
    slip_distance: float = 2.0  # m. A larger slip, of more than three deviations, shows a wrong road,
    slipping: float = 8.0  # /s, whose odds then fall at this rate, and by at most e in a look.
    relocation_error: float = 15.0  # m, of a place that a new calibration has moved.
    u_turn_share: float = 0.2
    against_traffic: float = 0.1  # The share of that on a one-way street.
    on_the_spot: float = 60.0  # m. Two U-turns this close were an overshot stop, and cancel.
    leaving_error: float = 5.0  # m
    leaving_speed_error: float = 2.0  # m/s
    outvoted: float = 0.03  # A weight off the map below this no longer stands for the place where it left the road,
    outvoted_after: float = 3.0  # s after that.
    returning: float = 0.3  # /s
    still_off_map: float = 2e-5  # Per m and m/s, against an edge's density at the vehicle's offset and sideways speed.
    short_spell: float = 15.0  # s. So short a time off the map was usually none at all, but a missed turn.
    short_drive: float = 8.0  # s. The same for the time driven there, however long the vehicle stood.
    drift: float = 1.0  # m/s, the deviation of sideways speed on joining a road.
    alongside: float = 15.0  # m, the deviation of the distance between the carriageways of a divided road.
    lanes: float = 3.0  # m, that of a vehicle's offset on such a carriageway.
    crossing: float = 0.5  # /s, at which the odds of the other carriageway grow while both fit alike,
    longest_crossing: float = 3.0  # s, for at most so long in one scan.


@dataclass(frozen=True)
class Budgets:
    """What is left out to save time. docs/tracking.md says what each can cost."""

    gate: float = 4.5  # Standard deviations, beyond which a detection is not weighed.
    weakest_link: float = 0.01  # The odds against a false alarm, below which a component is not linked to a detection.
    crowd: int = 80  # Among more detections than this, a component is weighed against the nearest,
    candidates: int = 12  # about so many.
    furthest_behind: float = 1.25  # s. A track that no dwell has lit is moved on before it is so far behind.
    least_lit: float = 0.3  # A dwell that is less likely to have lit a track touches it only if a detection is near.
    may_be_new: float = 0.05  # The roads under a detection are looked up if it could be this likely to be no track's.
    lone: float = 0.9  # A likely false alarm that is this likely to be no track's waits for a look to follow it up.
    worth_starting: float = 0.02  # The score of a new track, on a detection that a known track more likely made.
    lightest_birth: float = 1e-3  # The least weight of a new track's component.
    births_in_clutter: int = 30  # In one look.
    kept_looks: int = 1024  # Several rounds of a radar that scans a wide area.
    kept_strays: int = 3000
    seeds: int = 8  # Echoes around which a patch is looked for at one time.
    patches: int = 40  # For each sensor.
    worth_leaving: float = 0.002  # A smaller chance of leaving the road is not tried, so mostly it follows a surprise.
    worth_returning: float = 0.05  # The least weight off the map for which roads are looked up,
    search_radius: float = 200.0  # m, within this distance,
    places: int = 20  # of which so many are kept.


@dataclass(frozen=True)
class Pruning:
    """The budgets for one track: how light a component it keeps, and how long a turn stays open."""

    negligible: float = 5e-4  # A component's weight, at a look a second. Doubtful tracks keep less detail,
    coarsest: float = 3e-2  # down to this.
    finest: float = 0.05  # s. Looks closer than this keep no more detail.
    when_vague: float = 20.0  # Times as much, where detail would be spent on doubts that it cannot settle:
    many_links: int = 5  # among this many likely detections,
    young_seconds: float = 3.0  # and in a track's first seconds, or looks.
    when_calm: float = 10.0  # Times as much for a vehicle that is seen where it was expected,
    calm: float = 0.8  # and is this likely to be cruising.
    hopeless: float = 0.15  # A tentative track ends when its score falls to this share of what it started with.
    sure: float = 0.999  # The weight of a turn that is beyond doubt.
    decide_when_sure: float = 10.0  # s for which a turn has led,
    decide_anyway: float = 40.0  # and the same while a rival is left.
    decide_every: float = 2.0  # s
    most_turns: int = 500  # That one track remembers, to teach when it ends.


SENSING: Final = Sensing()
ECHOES: Final = Echoes()
LIFE: Final = Life()
BIRTHS: Final = Births()
CLUTTER: Final = Clutter()
STRAYING: Final = Straying()
BUDGETS: Final = Budgets()
PRUNING: Final = Pruning()
