package main

// The same equipment on go-secs's SECS-I, with its stock timers and retries.

import (
	"errors"

	"github.com/arloliu/go-secs/v2/hsms"
	"github.com/arloliu/go-secs/v2/secs1"
)

func newSecs1Link(port int, listen hsms.ListenFunc, shared []hsms.ConnOption) (hsms.Connection, error) {
	options := []secs1.Option{secs1.WithPassive(), secs1.WithEquipment(), secs1.WithDeviceID(0), secs1.WithListener(listen)}
	for _, option := range shared {
		options = append(options, secs1.WithConnectionOption(option))
	}
	config, err := secs1.NewConfig("127.0.0.1", port, options...)
	if err != nil {
		return nil, err
	}
	return secs1.New(config)
}

// lineCounts gives what go-secs has counted on its line.
func (e *equipment) lineCounts(command) (any, error) {
	link, isSecs1 := e.link.(secs1.Connection)
	if !isSecs1 {
		return nil, errors.New("the link is not SECS-I")
	}
	counts := link.BlockMetrics()
	return fields{
		"retries":    counts.BlockRetryCount(),
		"naks":       counts.BlockNAKSentCount(),
		"duplicates": counts.BlockDupDropCount(),
		"failures":   counts.BlockSendFailedCount(),
	}, nil
}
