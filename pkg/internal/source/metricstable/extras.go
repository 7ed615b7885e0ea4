package metricstable

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// strayShare is the share of a numeric column's filled cells that may hold
// something else.
const strayShare = 0.01

// Extras reads the table at path, and returns the headings of its unrecognised
// columns: those of numbers, which can be Options.Signals, and the others.
func Extras(ctx context.Context, path string, zone *time.Location) (numeric, others []string, err error) {
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return nil, nil, fmt.Errorf("%s is a pipe, and has to be read twice; save it to a file", path)
	}
	t, err := openTable(path, zone)
	if err != nil {
		return nil, nil, err
	}
	defer t.Close()
	l, err := scanLayout(t.Names)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	var columns []extra
	for i, heading := range t.Header() {
		if slices.Contains(l.unrecognised, heading) {
			if t.Column(heading) != i {
				return nil, nil, fmt.Errorf("%s: two columns are named %q", path, heading)
			}
			columns = append(columns, extra{index: i})
		}
	}
	if err := survey(ctx, t, columns); err != nil {
		return nil, nil, err
	}
	for _, c := range columns {
		if heading := t.Header()[c.index]; float64(c.strays) <= strayShare*float64(c.numbers+c.strays) {
			numeric = append(numeric, heading)
		} else {
			others = append(others, heading)
		}
	}
	return numeric, others, nil
}

// extra counts the kinds of cell in an unrecognised column.
type extra struct{ index, numbers, strays int }

func survey(ctx context.Context, t *table.Reader, columns []extra) error {
	for ctx.Err() == nil {
		switch err := t.Next(); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.As(err, new(*table.Error)):
			continue // A Reader reports it.
		case err != nil:
			return err
		}
		for i := range columns {
			switch v, err := t.Number(columns[i].index); {
			case errors.Is(err, table.ErrAmbiguous):
				return err
			case err != nil:
				columns[i].strays++
			case !math.IsNaN(v):
				columns[i].numbers++
			}
		}
	}
	return ctx.Err()
}
