package main

// Traces: S2F23 and S6F1.

import (
	"context"
	"fmt"
	"time"

	. "github.com/arloliu/go-secs/v2/secs2"
)

type trace struct {
	id, total, groupSize uint64
	period               time.Duration
	variables            []uint64
}

// setTrace starts, replaces or (with no samples asked for) ends a trace, and returns TIAACK.
func (e *equipment) setTrace(r *reader, body Item) int {
	request := r.tuple(body, 5)
	t := trace{
		id:        r.number(request[0]),
		period:    parsePeriod(r.text(request[1])),
		total:     r.number(request[2]),
		groupSize: r.number(request[3]),
		variables: r.numbers(request[4]),
	}
	switch {
	case r.err != nil:
		return 1
	case t.total == 0:
	case t.period <= 0:
		return 3
	case !allKnown(t.variables):
		return 4
	case t.groupSize == 0:
		return 5
	}
	if stop := e.traces[t.id]; stop != nil {
		stop()
	}
	emit("trace", fields{"id": t.id, "period_ms": t.period.Milliseconds(), "total": t.total})
	if t.total > 0 {
		running, stop := context.WithCancel(context.Background())
		e.traces[t.id] = stop
		go e.sample(running, t)
	}
	return 0
}

// parsePeriod reads hhmmss or hhmmsscc, and gives 0 for anything else.
func parsePeriod(text string) time.Duration {
	if len(text) == 6 {
		text += "00"
	}
	if len(text) != 8 {
		return 0
	}
	period, _ := time.ParseDuration(
		fmt.Sprintf("%sh%sm%s.%ss", text[:2], text[2:4], text[4:6], text[6:]))
	return period
}

func (e *equipment) sample(running context.Context, t trace) {
	ticker := time.NewTicker(t.period)
	defer ticker.Stop()
	var values []Item
	for number := uint64(1); number <= t.total; number++ {
		now := <-ticker.C
		if running.Err() != nil {
			return
		}
		values = append(values, valuesOf(t.variables)...)
		if number%t.groupSize == 0 || number == t.total {
			stime := now.Format("20060102150405") + fmt.Sprintf("%02d", now.Nanosecond()/1e7)
			// Samples taken while the link is down are lost, as on a tool that does not spool.
			_, _ = e.ask(6, 1, L(U4(t.id), U4(number), A(stime), L(values...)))
			values = nil
		}
	}
}
