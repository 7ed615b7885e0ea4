package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/source/scrape"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

type inspectCmd struct {
	Source          string        `arg:"" name:"url|file" help:"An engine's URL (base, /metrics, dns+ or dnssrv+), or a file that holds one scrape or a request log; - is standard input."`
	JSON            bool          `help:"Print a JSON object for each replica, with null for what is missing."`
	ScrapeTimeout   time.Duration `default:"10s" help:"How long to wait for the engine."`
	BearerTokenFile string        `placeholder:"FILE" help:"File with a bearer token to send."`
	CAFile          string        `name:"ca-file" placeholder:"FILE" help:"Certificate of the authority that signed the engine's."`
	CertFile        string        `placeholder:"FILE" and:"client-cert" help:"Client certificate to present."`
	KeyFile         string        `placeholder:"FILE" and:"client-cert" help:"Key of the client certificate."`
	Config          string        `placeholder:"FILE" help:"The daemon's YAML file, for a target's time-outs, log fields and match."`
	Target          string        `placeholder:"NAME" help:"The target of --config, if it has several."`
	settings
}

func (cmd *inspectCmd) Run(ctx context.Context, c *console) error {
	target, err := (&recordingFlags{Config: cmd.Config, Target: cmd.Target, settings: cmd.settings}).target()
	if err != nil {
		return usageError{err}
	}
	if !strings.Contains(cmd.Source, "://") {
		return cmd.inspectFile(ctx, c, &target)
	}
	found, failed := cmd.inspectURL(ctx, &target)
	for i, in := range found {
		if err := cmd.print(c, in, i == 0); err != nil {
			return err
		}
	}
	return failed
}

func (cmd *inspectCmd) print(c *console, in scrape.Inspection, first bool) error {
	if cmd.JSON {
		return json.NewEncoder(c.stdout).Encode(in)
	}
	if !first {
		fmt.Fprintln(c.stdout)
	}
	return in.WriteText(c.stdout)
}

func (cmd *inspectCmd) inspectURL(ctx context.Context, target *config.Target) ([]scrape.Inspection, error) {
	if cmd.ScrapeTimeout <= 0 {
		return nil, usageError{errors.New("--scrape-timeout must be positive")}
	}
	s, err := scrape.New(scrape.Config{
		URLs:    httpclient.URLs(cmd.Source),
		Timeout: cmd.ScrapeTimeout,
		Model:   target.Match.Models(),
		HTTP: promconfig.HTTPClientConfig{
			BearerTokenFile: cmd.BearerTokenFile,
			TLSConfig:       promconfig.TLSConfig{CAFile: cmd.CAFile, CertFile: cmd.CertFile, KeyFile: cmd.KeyFile},
		},
	})
	if err != nil {
		return nil, usageError{err}
	}
	defer s.Close()
	return s.Inspect(ctx)
}

func (cmd *inspectCmd) inspectFile(ctx context.Context, c *console, target *config.Target) error {
	f, err := cmd.open()
	if errors.Is(err, fs.ErrNotExist) && strings.Contains(cmd.Source, ":") {
		// Without a scheme, user:password@host is taken for a file's name.
		return usageError{errors.New("no such file, and a URL starts with http:// or https://")}
	}
	if err != nil {
		return err
	}
	defer f.Close()
	if !isScrape(f.Head()) {
		return cmd.inspectLog(ctx, c, f, target)
	}
	in, err := scrape.Inspect(cmd.Source, f, target.Match.Models())
	if err != nil {
		return err
	}
	return cmd.print(c, in, true)
}

func (cmd *inspectCmd) open() (*table.Text, error) {
	if cmd.Source == "-" {
		return table.NewText("standard input", os.Stdin)
	}
	return table.OpenText(cmd.Source)
}
