"""What has changed between two results of one flight, in words."""

from collections.abc import Iterator

from cscfg_tracker_ros.results.reader import Record


def differences(before: Record, after: Record) -> Iterator[str]:
    """Yield a line for each track whose class has changed, and then one that counts the tracks and alerts."""
    old, new = ({track["id"]: track["class"] for track in summary["tracks"]} for summary in (before, after))
    for track in sorted(old.keys() & new.keys()):
        if old[track] != new[track]:
            yield f"track {track} was {old[track]}, and is now {new[track]}"
    were, are = (
        sum(len(story["alerts"]) for story in (*summary["tracks"], *summary.get("pairs", ())))
        for summary in (before, after)
    )
    yield f"tracks: {len(old)} before, {len(new)} now; alerts: {were} before, {are} now"
    if not (before.get("corrections") or before.get("hindsight")):
        yield "The whole flight is now solved at once, so other tracks may have changed too."
