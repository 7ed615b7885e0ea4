// Command trainprior simulates a corpus of engines and writes the prior of model
// default. Run it, with make prior, whenever the queue estimate or the inputs change.
package main

import (
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/sim/corpus"
)

func main() {
	out := flag.String("out", "prior.json.gz", "file to write")
	flag.Parse()
	if err := run(context.Background(), *out); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, path string) error {
	examples := make([]gbdt.Dataset, corpus.TrainingSeeds)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for seed := range examples {
		group.Go(func() error {
			s, err := corpus.Draw(ctx, uint64(seed))
			if err != nil {
				return fmt.Errorf("seed %d: %w", seed, err)
			}
			opts := forecast.Options{Deadlines: s.Deadlines, HasLog: s.Requests != nil, HasEngine: s.Samples != nil}
			examples[seed] = forecast.Examples(opts, s.Requests, s.Samples)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	prior, err := forecast.TrainPrior(examples)
	if err != nil {
		return err
	}

	f, err := os.Create(path)
	if err != nil {
		return err
	}
	z := gzip.NewWriter(f)
	return errors.Join(prior.WriteJSON(z), z.Close(), f.Close())
}
