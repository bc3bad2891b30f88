// A passive GEM equipment on go-secs, described by model.toml.
package main

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"time"

	"github.com/arloliu/go-secs/v2/hsms"
	"github.com/arloliu/go-secs/v2/hsmsss"
	"github.com/arloliu/go-secs/v2/logger"
)

// Longer bodies are reported by length alone.
const longestBodyShown = 64 << 10

func main() {
	port := flag.Int("listen", 0, "the loopback port; 0 picks one")
	isSecs1 := flag.Bool("secs1", false, "speak SECS-I in place of HSMS")
	flag.Parse()
	newLink := newHsmsLink
	if *isSecs1 {
		newLink = newSecs1Link
	}
	// go-secs logs to standard output, of which the console already holds the real one.
	os.Stdout = os.Stderr
	if err := run(*port, newLink); err != nil {
		log.Fatal(err)
	}
}

type linkMaker = func(port int, listen hsms.ListenFunc, shared []hsms.ConnOption) (hsms.Connection, error)

func newHsmsLink(port int, listen hsms.ListenFunc, shared []hsms.ConnOption) (hsms.Connection, error) {
	options := []hsmsss.Option{hsmsss.WithPassive(), hsmsss.WithEquipRole(), hsmsss.WithListener(listen)}
	for _, option := range append(shared, hsms.WithSessionID(0), hsms.WithWireObserver(reportFrame)) {
		options = append(options, hsmsss.WithConnectionOption(option))
	}
	config, err := hsmsss.NewConfig("127.0.0.1", port, options...)
	if err != nil {
		return nil, err
	}
	return hsmsss.New(config)
}

func run(port int, newLink linkMaker) error {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err != nil {
		return err
	}
	port = listener.Addr().(*net.TCPAddr).Port
	// go-secs closes its listener with each connection. Giving it copies keeps the port ours.
	listen := func(context.Context, string, string) (net.Listener, error) {
		file, err := listener.File()
		if err != nil {
			return nil, err
		}
		defer file.Close()
		return net.FileListener(file)
	}
	link, err := newLink(port, listen, []hsms.ConnOption{
		hsms.WithLogger(logger.NewSlog(logger.WarnLevel, false)),
		hsms.WithReconnectBackoff(50*time.Millisecond, 1),
	})
	if err != nil {
		return err
	}
	tool := newEquipment(link)
	link.AddDataMessageHandler(tool.answer)
	link.AddDecodeErrorHandler(func(message *hsms.DataMessage, err error, _ hsms.SECS2Endpoint) {
		reportError(message, err)
	})
	link.AddConnStateChangeHandler(func(before, after hsms.ConnState) {
		if after == hsms.SelectedState {
			emit("connected", fields{})
		} else if before == hsms.SelectedState {
			emit("disconnected", fields{})
		}
	})
	emit("ready", fields{"port": port})
	if err := link.Open(context.Background(), hsms.OpenBackground); err != nil {
		return err
	}
	serve(map[string]func(command) (any, error){
		"check_shape":    checkShape,
		"tool_messages":  toolMessages,
		"fire":           tool.fire,
		"store_recipe":   tool.storeRecipe,
		"send_recipe":    tool.sendRecipe,
		"request_recipe": tool.requestRecipe,
		"line_counts":    tool.lineCounts,
	})
	return nil
}

func reportFrame(event hsms.WireEvent) {
	header, body := event.Frame[4:14], event.Frame[14:]
	if isData := header[5] == 0; !isData {
		return
	}
	details := fields{
		"stream":   header[2] & 0x7f,
		"function": header[3],
		"w":        header[2]&0x80 != 0,
		"system":   binary.BigEndian.Uint32(header[6:]),
		"length":   len(body),
	}
	if len(body) <= longestBodyShown {
		details["body"] = hex.EncodeToString(body)
	}
	if event.Direction == hsms.WireInbound {
		emit("received", details)
	} else {
		emit("sent", details)
	}
}

func reportError(message *hsms.DataMessage, err error) {
	text := fmt.Sprintf("S%dF%d: %v", message.Stream(), message.Function(), err)
	emit("error", fields{"message": text})
}
