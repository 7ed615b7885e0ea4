package scrape

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"text/tabwriter"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/metric"
)

// Inspection is what failcast understands of one scrape, and where from.
type Inspection struct {
	// Origin is the replica's URL or the file's name.
	Origin string
	Scrape
	// Sources maps each quantity that has series to the name that it was read from.
	Sources map[metric.Quantity]string
}

// Inspect reads one saved scrape. The model is as in metric.Collector.
func Inspect(origin string, r io.Reader, model func(name string) bool) (Inspection, error) {
	p := Parser{Model: model}
	s, err := p.Parse(r)
	if err != nil {
		return Inspection{}, fmt.Errorf("%s: %w", origin, err)
	}
	return Inspection{origin, s, p.collector.Sources()}, nil
}

// Inspect scrapes each replica once. It returns what it could read, and an
// error that names the replicas that it could not. The Scraper must have no Patience.
func (s *Scraper) Inspect(ctx context.Context) ([]Inspection, error) {
	replicas, health := s.scrapeAll(ctx)
	var found []Inspection
	for _, r := range replicas {
		if r.err != nil && !errors.Is(r.err, errIsGateway) {
			health = append(health, Health{URL: r.name, Err: r.err})
			continue
		}
		found = append(found, Inspection{r.name, r.scrape, r.parser.collector.Sources()})
	}
	var errs []error
	for _, h := range health {
		errs = append(errs, fmt.Errorf("%s: %w", h.URL, h.Err))
	}
	return found, errors.Join(errs...)
}

// row is a line of the report.
type row struct {
	key      string
	quantity metric.Quantity
	value    float64
}

func (in Inspection) rows() []row {
	r := in.Reading
	if in.Engine == metric.Gateway {
		return []row{{"gateway_waiting", metric.GatewayWaiting, r.GatewayWaiting}}
	}
	return []row{
		{"running", metric.Running, r.Running},
		{"waiting", metric.Waiting, r.Waiting},
		{"kv_cache_usage", metric.KVCacheUsage, r.KVCacheUsage},
		{"prompt_tokens_total", metric.PromptTokens, r.PromptTokens},
		{"generation_tokens_total", metric.GenerationTokens, r.GenerationTokens},
		{"preemptions_total", metric.Preemptions, r.Preemptions},
		{"prefix_cache_queries_total", metric.CacheQueries, r.CacheQueries},
		{"prefix_cache_hits_total", metric.CacheHits, r.CacheHits},
		{"first_tokens_total", metric.FirstTokens, r.FirstTokens},
		{"first_token_seconds_total", metric.FirstTokenSeconds, r.FirstTokenSeconds},
		{"scheduled_total", metric.Scheduled, r.Scheduled},
		{"queue_seconds_total", metric.QueueSeconds, r.QueueSeconds},
		{"finished_total", metric.Finished, r.Finished},
		{"aborted_total", metric.Aborted, r.Aborted},
		{"errored_total", metric.Errored, r.Errored},
		{"http_accepted_total", metric.HTTPAccepted, r.HTTPAccepted},
		{"http_failed_total", metric.HTTPFailed, r.HTTPFailed},
	}
}

// WriteText prints a table of the quantities, and whether the engine's metrics
// can stand in for a request log.
func (in Inspection) WriteText(w io.Writer) error {
	fmt.Fprintf(w, "%s: %s, %d series", in.Origin, in.Engine, in.Series)
	if in.Reading.Engines > 1 {
		fmt.Fprintf(w, ", %d engines (counts summed, cache usage averaged)", in.Reading.Engines)
	}
	if in.Reading.Model == source.OtherModel {
		fmt.Fprint(w, ", of other models than match.model (left out if another replica has that one)")
	}
	if in.Reading.Asleep {
		fmt.Fprint(w, ", asleep (no capacity until it is woken)")
	}
	if in.Reading.Relayed {
		fmt.Fprint(w, ", relayed by a router (left out where the replicas are scraped too)")
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "\n\nQUANTITY\tVALUE\tREAD FROM\n")
	for _, r := range in.rows() {
		if math.IsNaN(r.value) {
			fmt.Fprintf(table, "%s\tmissing\t-\n", r.key)
			continue
		}
		value := strconv.FormatFloat(math.Round(r.value*1e4)/1e4, 'f', -1, 64)
		fmt.Fprintf(table, "%s\t%s\t%s\n", r.key, value, cmp.Or(in.Sources[r.quantity], "(no series until first used)"))
	}
	fmt.Fprintf(table, "\n%s\n", in.verdict())
	return table.Flush()
}

func (in Inspection) verdict() string {
	total, err := in.Reading.Outcomes()
	ended := total.Successes + total.Abandoned + total.Errors
	switch {
	case in.Engine == metric.Gateway:
		return "This is a gateway. Give its URL to --gateway, beside the engines' own."
	case errors.Is(err, source.ErrNoOutcomes):
		return "These metrics do not show abandoned requests: failcast needs a request log beside them."
	case err != nil:
		return fmt.Sprintf("failcast needs a request log beside these metrics:\n%v.", err)
	case ended == 0:
		return "Outcomes can be estimated without a request log. No request has ended yet."
	}
	return fmt.Sprintf("Outcomes can be estimated without a request log. Since the engine started,\nan estimated %.0f of %.0f requests (%.1f%%) were abandoned and %.0f ended in an error.",
		total.Abandoned, ended, 100*total.Abandoned/ended, total.Errors)
}

// MarshalJSON gives one flat object, with null for a missing quantity.
func (in Inspection) MarshalJSON() ([]byte, error) {
	_, blind := in.Reading.Outcomes()
	head, err := json.Marshal(struct {
		Source  string        `json:"source"`
		Engine  metric.Engine `json:"engine"`
		Series  int           `json:"series"`
		Outcome bool          `json:"shows_outcomes"`
		Asleep  bool          `json:"asleep"`
	}{in.Origin, in.Engine, in.Series, blind == nil, in.Reading.Asleep})
	if err != nil {
		return nil, err
	}
	object := bytes.TrimSuffix(head, []byte("}"))
	for _, r := range in.rows() {
		value := "null"
		if !math.IsNaN(r.value) {
			value = strconv.FormatFloat(r.value, 'f', -1, 64)
		}
		object = fmt.Appendf(object, ",%q:%s", r.key, value)
	}
	return append(object, '}'), nil
}
