package oracle

import (
	"encoding/csv"
	"os"
	"strconv"
	"testing"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

// Series returns the first n values of a measured series in the reference data.
func Series(t testing.TB, name string, n int) []float64 {
	t.Helper()
	file, err := os.Open(testenv.Data(t, "series", name+".csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	values := make([]float64, n)
	for i := range values {
		if values[i], err = strconv.ParseFloat(rows[1+i][1], 64); err != nil {
			t.Fatal(err)
		}
	}
	return values
}
