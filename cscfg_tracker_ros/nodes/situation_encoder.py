"""The operator's records to a Situation message."""

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.records import Alert
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.situation.alerts import AlertEntry
from cscfg_tracker_ros.situation.desk import DeskState
from cscfg_tracker_ros.situation.marks import VehicleMark
from cscfg_tracker_ros.situation.trail import others_of


class SituationEncoder:
    """Builds the message of a record again only when the record has changed."""

    def __init__(self, encoder: Encoder, roadmap: Roadmap) -> None:
        self._encoder, self._roadmap = encoder, roadmap
        self._records: dict[AlertEntry, Message] = {}

    def situation(self, state: DeskState, rules: str, version: int) -> Message:
        self._records = {entry: self._records.get(entry) or self._record(entry) for entry in state.alerts}
        return msg.Situation(
            header=self._encoder.header(state.time),
            version=version,
            flight=state.flight,
            began=self._encoder.stamp(state.began or 0.0),
            run=state.run,
            alerts=list(self._records.values()),
            marks=[self._mark(mark) for mark in state.marks],
            rules=rules,
        )

    def alert(self, alert: Alert, run: int, sequence: int) -> Message:
        return self._encoder.alert(alert, self._encoder.update(run, sequence, self._roadmap.fingerprint), self._roadmap)

    def _record(self, entry: AlertEntry) -> Message:
        return msg.AlertRecord(
            id=entry.id,
            state=entry.state,
            note=entry.remark,
            changed=self._encoder.stamp(entry.changed),
            alert=self.alert(entry.alert, entry.trails[0].run, entry.sequence),
            tracks=list(entry.tracks),
            certainty=entry.certainty,
            others=others_of(entry.trails),
            ended=entry.ended,
        )

    def _mark(self, mark: VehicleMark) -> Message:
        trail = mark.trail
        place = {"track": trail.track, "certainty": trail.certainty, "others": others_of([trail]), "ended": trail.ended}
        return msg.Mark(id=mark.id, name=mark.name, kind=mark.kind, followed=mark.followed, **place)
