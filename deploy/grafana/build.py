"""Prints the dashboard: `python deploy/grafana/build.py > deploy/grafana/dashboards/tickgate.json`.

It is laid out for someone woken at night: the state of things on top, and the causes below. Replicas each count
their own orders and events, which are summed, but all hold the same state and outcomes, which are not.
"""

from itertools import count

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, VariableOption, VariableRefresh
from panels import SOURCE, Panel, graph, names, tile

HEARTBEAT_AGE = "tickgate_clock_timestamp_seconds - (tickgate_feed_heartbeat_timestamp_seconds > 0)"
REJECTIONS = 'tickgate_verdicts_total{reason!="ACCEPTED"}'


def rate(counter: str, by: str = "", combine: str = "sum") -> str:
    grouping = f" by ({by}) " if by else ""
    return f"{combine}{grouping}(rate({counter}[$__rate_interval]))"


def lately(counter: str, by: str, combine: str = "sum") -> str:
    """For rare things, a count reads better than a rate."""
    return f"{combine} by ({by}) (increase({counter}[5m]))"


def quantile(histogram: str, fraction: float) -> str:
    return f"histogram_quantile({fraction}, {rate(f'{histogram}_bucket', 'le')})"


def latencies(histogram: str) -> dict[str, str]:
    return {f"p{percent:g}": quantile(histogram, round(percent / 100, 3)) for percent in (50, 99, 99.9)}


def now() -> list[Panel]:
    firing = 'count by (alertname) (ALERTS{alertname=~"Tickgate.+", alertstate="firing"})'
    return [
        tile("Servers down", "Servers that Prometheus cannot reach.", "count(up) - sum(up)"),
        tile("Failing closed", "Servers on which a fault rejects every order.", "sum(1 - tickgate_ready)"),
        tile("Kill switches", "Kill switches that are on.", "sum(max by (scope) (tickgate_kill_switches))"),
        tile(
            "Feed",
            "Whether the last heartbeat is within --feed-timeout.",
            "max((tickgate_feed_timeout_seconds == bool 0) + 2 * (tickgate_feed_timeout_seconds > bool 0)"
            " * (tickgate_clock_timestamp_seconds - tickgate_feed_heartbeat_timestamp_seconds"
            " > bool tickgate_feed_timeout_seconds))",
            above={1: "blue", 2: "red"},
            words=("Fresh", "Not required", "Stale"),
        ),
        tile(
            "Late settlements",
            "Products whose future lacks the last business day's settlement.",
            "sum(max by (product) (tickgate_settlement_overdue))",
        ),
        tile(
            "Held expiries",
            "Expiries and exercises that wait for a settlement, or for the day's books.",
            "sum(max by (product) (tickgate_exercise_holds))",
        ),
        tile(
            "Storage",
            "Whether the journal and the decision log take writes, on every server.",
            "max(2 - tickgate_journal_healthy - tickgate_decision_log_healthy > bool 0)",
            words=("Healthy", "Failing"),
        ),
        tile(
            "Last reload",
            "After a failed reload, the last good rulebook stays in force.",
            "max(tickgate_rulebook_reload_failed)",
            above={1: "orange"},
            words=("Good", "Failed"),
        ),
        tile("Orders", "Orders judged each second.", rate("tickgate_verdicts_total"), unit="ops", above={0: "blue"}),
        tile(
            "Rejected",
            "The share of orders that are rejected.",
            f"{rate(REJECTIONS)} / {rate('tickgate_verdicts_total')}",
            unit="percentunit",
            above={0.2: "orange", 0.5: "red"},
        ),
        tile(
            "Check time, p99",
            "The server's time for one batch of orders.",
            quantile("tickgate_check_duration_seconds", 0.99),
            unit="s",
            above={0.01: "orange", 0.025: "red"},
        ),
        names(
            "Halted or at a limit",
            "Products with a halt, a pre-open or a limit state anywhere within them.",
            "max by (product, state) (tickgate_restricted_instruments) > 0"
            ' or on () label_replace(0 * sum(tickgate_ready), "state", "None", "", "")',
            "{{product}} {{state}}",
            "orange",
            span=6,
        ),
        names(
            "Alerts firing",
            "docs/monitoring.md has a runbook entry for each.",
            f'{firing} or on () label_replace(vector(0), "alertname", "None", "", "")',
            "{{alertname}}",
            "red",
            span=9,
        ),
    ]


def orders() -> list[Panel]:
    return [
        graph(
            "Orders by product",
            "`none` is an order that could not be read.",
            "ops",
            {"{{product}}": rate("tickgate_verdicts_total", "product")},
        ),
        graph(
            "Rejections by reason",
            "Only the reasons that have occurred since the servers started.",
            "ops",
            {"{{reason}}": f"{rate(REJECTIONS, 'reason')} and sum by (reason) ({REJECTIONS}) > 0"},
        ),
        graph(
            "Rejections by product",
            "One product on its own points to its halts, hours or settlements.",
            "ops",
            {"{{product}}": rate(REJECTIONS, "product")},
        ),
        graph(
            "Check time",
            "From reading a batch to having its verdicts. It leaves out the network and any wait to be read.",
            "s",
            latencies("tickgate_check_duration_seconds"),
        ),
        graph(
            "Throttling",
            "Messages held back by --messages-per-second, and orders over an account's rate.",
            "ops",
            {
                "paced: {{service}}": rate("tickgate_paced_messages_total", "service"),
                "RATE_LIMIT": rate('tickgate_verdicts_total{reason="RATE_LIMIT"}'),
            },
        ),
        graph(
            "Shadow rejections and warnings",
            "What checks in shadow mode would have rejected, and orders that reach a position level.",
            "ops",
            {
                "shadow: {{check}}": rate("tickgate_shadow_rejections_total", "check"),
                "level: {{level}}": rate("tickgate_position_warnings_total", "level"),
            },
        ),
        graph(
            "Highest use of each limit",
            "The fullest holder's share of each position and credit limit. `tickgate usage` names the holder.",
            "percentunit",
            {"{{limit}}": "max by (limit) (tickgate_limit_use_ratio)"},
        ),
        graph(
            "Gateways' books",
            "A book that is not reconciled stops its accounts' orders. `tickgate books` names it.",
            "short",
            {"{{state}}": "sum by (state) (tickgate_books)"},
        ),
        graph(
            "Working orders",
            "By the state of their book. A disconnected book's stay reserved.",
            "short",
            {"{{state}}": "sum by (state) (tickgate_working_orders)"},
        ),
        graph(
            "Holding the books",
            "One server holds them once a gateway has opened one. Reports wait only while the journal does.",
            "short",
            {"holders": "sum(tickgate_holds_books)", "unwritten reports": "sum(tickgate_unwritten_reports)"},
        ),
    ]


def market() -> list[Panel]:
    return [
        graph(
            "Halts, limits and kill switches",
            "Instruments in each state, and kill switches of each scope.",
            "short",
            {
                "{{state}}": "sum by (state) (max by (product, state) (tickgate_restricted_instruments))",
                "killed: {{scope}}": "max by (scope) (tickgate_kill_switches)",
            },
        ),
        graph(
            "Trading hours",
            "1 while a product is within its hours.",
            "short",
            {"{{product}}": "max by (product) (tickgate_market_open)"},
        ),
        graph(
            "Heartbeat age",
            "On the server's clock. Past the timeout, orders are rejected.",
            "s",
            {"{{instance}}": HEARTBEAT_AGE, "timeout": "max(tickgate_feed_timeout_seconds)"},
        ),
        graph(
            "Settlement age",
            "On the server's clock. A day is usual, and more over a weekend or a holiday.",
            "s",
            {
                "{{future}}": "max by (future) (tickgate_clock_timestamp_seconds"
                " - ignoring (future) group_right () (tickgate_settlement_timestamp_seconds > 0))"
            },
        ),
        graph(
            "Feed events",
            "Events that were applied, by kind.",
            "ops",
            {"{{kind}}": rate('tickgate_market_events_total{status="applied"}', "kind")},
        ),
        graph(
            "Feed events not applied, in 5 minutes",
            "An invalid event could not be used. A superseded one came after a newer one.",
            "short",
            {"{{status}}": lately('tickgate_market_events_total{status!="applied"}', "status")},
        ),
    ]


def clearing() -> list[Panel]:
    contracts = lately("tickgate_outcome_contracts_total", "product, kind", "max")
    return [
        graph(
            "Exercises and assignments, in 5 minutes",
            "Option contracts, by what became of them.",
            "short",
            {"{{kind}}": f"sum by (kind) ({contracts})"},
        ),
        graph(
            "Held expiries by product",
            "Processing that waits for a settlement, and how much of it has missed the deadline for assignment.",
            "short",
            {
                "{{product}}": "max by (product) (tickgate_exercise_holds)",
                "overdue": "sum(max by (product) (tickgate_exercise_holds_overdue))",
            },
        ),
        graph(
            "Breaks and unbalanced series",
            "Data that came too late for outcomes, and series whose longs and shorts differ in a clearing house.",
            "short",
            {"breaks": "max(tickgate_breaks)", "unbalanced": "max(tickgate_unbalanced_series)"},
        ),
        graph(
            "Commands not applied, in 5 minutes",
            "Positions, fills and notices that were superseded, repeated, refused, invalid or late.",
            "short",
            {"{{status}}": lately('tickgate_commands_total{status!="applied"}', "status")},
        ),
        graph(
            "Subscribers",
            "Open subscriptions to outcomes, and the outcomes that the slowest has not been sent.",
            "short",
            {"subscribers": "sum(tickgate_subscribers)", "lag: {{instance}}": "tickgate_subscriber_lag_outcomes"},
        ),
    ]


def storage() -> list[Panel]:
    return [
        graph(
            "Journal append time",
            "A halt is in force only after this.",
            "s",
            latencies("tickgate_journal_append_duration_seconds"),
        ),
        graph(
            "Replica lag",
            "Entries known and not yet applied. 'unsure' is 1 while a replica cannot confirm that it is current.",
            "short",
            {"{{instance}}": "tickgate_replica_lag_entries", "unsure: {{instance}}": "1 - tickgate_replica_current"},
        ),
        graph(
            "Failed writes, in 5 minutes",
            "A failure of either store makes the server reject orders.",
            "short",
            {
                "journal: {{instance}}": lately("tickgate_journal_failures_total", "instance"),
                "decision log: {{instance}}": lately("tickgate_decision_log_failures_total", "instance"),
            },
        ),
        graph(
            "Decision log queue",
            "Decisions not yet on disk. At 64 MiB, orders are rejected.",
            "bytes",
            {"{{instance}}": "tickgate_decision_log_queued_bytes"},
        ),
        graph(
            "Disk use",
            "The decision log prunes itself, and the journal's old market events go to archive files.",
            "bytes",
            {
                "journal: {{instance}}": "tickgate_journal_size_bytes",
                "decision log: {{instance}}": "tickgate_decision_log_size_bytes",
                "NATS stream": "max(tickgate_stream_size_bytes)",
                "free: {{instance}}": "tickgate_disk_free_bytes",
            },
        ),
        graph(
            "Entries since the snapshot",
            "What a restart must replay.",
            "short",
            {"{{instance}}": "tickgate_state_sequence - tickgate_snapshot_sequence"},
        ),
    ]


def servers() -> list[Panel]:
    return [
        graph(
            "Up and ready",
            "1 while a server is reachable and judging orders.",
            "short",
            {"{{instance}}": "tickgate_ready or up"},
        ),
        graph(
            "Processor",
            "Orders are checked on one core, so 100% is the ceiling.",
            "percentunit",
            {"{{instance}}": rate("process_cpu_seconds_total", "instance")},
        ),
        graph("Memory", "Resident memory.", "bytes", {"{{instance}}": "process_resident_memory_bytes"}),
        graph(
            "Open streams",
            "A fall in the orders streams means that gateways have gone.",
            "short",
            {"{{service}}": "sum by (service) (tickgate_open_streams)"},
        ),
        graph(
            "Refused calls, in 5 minutes",
            "Calls that ended with an error status. A rejected order is not one.",
            "short",
            {"{{code}}": lately("tickgate_refused_calls_total", "code")},
        ),
        graph(
            "Rulebooks and releases",
            "Servers on each version, those whose order path is not compiled, and failed reloads in 5 minutes.",
            "short",
            {
                "rulebook {{version}}": "count by (version) (tickgate_rulebook_info)",
                "release {{release}}": "count by (release) (tickgate_build_info)",
                "interpreted": "sum(1 - tickgate_order_path_compiled)",
                "reload {{result}}": lately('tickgate_rulebook_reloads_total{result="failure"}', "result"),
            },
        ),
    ]


def build() -> dashboard.Dashboard:
    instances = (
        dashboard.QueryVariable("instance")
        .label("Server")
        .datasource(SOURCE)
        .query('label_values(up{job="tickgate"}, instance)')
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .multi(True)
        .include_all(True)
        .all_value(".+")
        .current(VariableOption(text="All", value="$__all"))
    )
    board = (
        dashboard.Dashboard("tickgate")
        .uid("tickgate")
        .tags(["tickgate"])
        .timezone("America/Chicago")
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("source").label("Prometheus").type("prometheus"))
        .with_variable(instances)
    )
    rows = {
        "Now": now(),
        "Orders": orders(),
        "Market and feed": market(),
        "Exercise and assignment": clearing(),
        "Journal, replicas and decision log": storage(),
        "Servers": servers(),
    }
    ids = count(1)
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    return board


if __name__ == "__main__":
    print(JSONEncoder(sort_keys=True, indent=2).encode(build().build()))
