// Command failcast forecasts the failure rate of an LLM inference server.
package main

import (
	"context"
	"os"

	"github.com/failcast/failcast/pkg/cli"
)

func main() {
	os.Exit(cli.Run(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
}
