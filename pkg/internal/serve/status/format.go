package status

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// unknown stands for a value that is NaN.
const unknown = "–"

// Percent writes a share from 0 to 1 with no more digits than a reader needs.
func Percent(share float64) string {
	switch p := 100 * share; {
	case math.IsNaN(p):
		return unknown
	case p < 0.05:
		return "0%"
	case p < 9.95:
		return fmt.Sprintf("%.1f%%", p)
	default:
		return fmt.Sprintf("%.0f%%", p)
	}
}

// Points writes a change of a share in percentage points, with its sign.
func Points(change float64) string {
	sign := "+"
	if change < 0 {
		sign = "−"
	}
	return sign + strings.TrimSuffix(Percent(math.Abs(change)), "%")
}

func count(n float64) string {
	if math.IsNaN(n) {
		return unknown
	}
	return fmt.Sprintf("%.0f", n)
}

// clock is the number of a target's seconds that pass in a real one.
type clock float64

// span writes a real duration in the target's time.
func (c clock) span(d time.Duration) string {
	switch d = time.Duration(float64(d) * float64(c)); {
	case d >= 10*time.Minute, d >= time.Minute && d.Round(time.Second)%time.Minute == 0:
		return fmt.Sprintf("%.0f min", d.Minutes())
	case d >= 10*time.Second:
		return fmt.Sprintf("%.0f s", d.Seconds())
	default:
		return fmt.Sprintf("%.3g s", d.Seconds())
	}
}
