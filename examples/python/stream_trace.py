"""Streams a JSON Lines trace to a new session over gRPC, and prints each event's verdict.

It needs nothing of Tracewarden but the .proto files. See README.md for how to run it.
"""

import argparse
import itertools
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO

import grpc
from tracewarden.v1 import events_pb2, sessions_pb2, tracewarden_pb2_grpc, verdict_pb2

# A request may hold 4 MiB, so this suits events of up to 4 KiB.
BATCH_EVENTS = 1000


def batches(session: str, trace: BinaryIO) -> Iterator[events_pb2.AppendEventsRequest]:
    """Numbers the events, so that a second run resumes and applies none of them twice."""
    events = (line for line in trace if line.strip())
    number = 1
    while batch := list(itertools.islice(events, BATCH_EVENTS)):
        yield events_pb2.AppendEventsRequest(
            session=session, events=batch, producer="stream_trace", first_number=number
        )
        number += len(batch)


def stream(server: str, session: str, spec: str, trace: BinaryIO) -> int:
    """Returns how many violations the session has."""
    token = os.environ.get("TRACEWARDEN_TOKEN")
    metadata = [("authorization", f"Bearer {token}")] if token else []
    violations = 0
    with grpc.insecure_channel(server) as channel:
        warden = tracewarden_pb2_grpc.TracewardenStub(channel)
        request = sessions_pb2.CreateSessionRequest(name=session, spec=spec, allow_existing=True)
        warden.CreateSession(request, metadata=metadata)
        for response in warden.StreamEvents(batches(session, trace), metadata=metadata):
            for verdict in response.verdicts:
                print(verdict_pb2.Verdict.Name(verdict).removeprefix("VERDICT_").lower())
            for violation in response.violations:
                expected = ", ".join(each.event_type for each in violation.expected)
                print(f"event {violation.seq}: expected {expected}", file=sys.stderr)
            violations = response.violation_count
    return violations


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--server", default="127.0.0.1:7700", metavar="HOST:PORT")
    parser.add_argument("session")
    parser.add_argument("spec", help="the name of a pushed or library spec")
    parser.add_argument("trace", type=argparse.FileType("rb"))
    args = parser.parse_args()
    try:
        return 1 if stream(args.server, args.session, args.spec, args.trace) else 0
    except grpc.RpcError as error:
        print(f"error: {error.details()}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
