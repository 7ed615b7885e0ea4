package gbdt_test

import (
	"bytes"
	"fmt"
	"log"
	"math"

	"github.com/failcast/failcast/pkg/gbdt"
)

// minutes holds a queue's length, the cache's usage, and the share of requests
// that failed in the minute after.
func minutes() gbdt.Dataset {
	missing := float32(math.NaN())
	return gbdt.Dataset{
		Columns: 2,
		Names:   []string{"waiting", "cache_usage"},
		Features: []float32{
			0, 0.2,
			3, 0.9,
			5, missing,
			80, 0.4,
			60, 0.9,
			90, 1.0,
		},
		Labels:  []float64{0, 0.05, 0, 0.3, 0.8, 0.8},
		Weights: []float64{50, 60, 40, 90, 120, 110},
	}
}

func ExampleTrain() {
	params := gbdt.DefaultParams()
	params.Objective = gbdt.Logistic
	model, err := gbdt.Train(minutes(), params)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", model.Predict([]float32{70, 0.95}))
	// Output: 0.80
}

func ExampleModel_Contributions() {
	params := gbdt.DefaultParams()
	params.Trees, params.MaxDepth, params.LearningRate, params.Lambda = 1, 2, 1, 0
	model, err := gbdt.Train(minutes(), params)
	if err != nil {
		log.Fatal(err)
	}
	row := []float32{70, 0.95}
	values := model.Contributions(nil, row)
	for i, name := range append(model.Names(), "bias") {
		fmt.Printf("%-11s %+.2f\n", name, values[i])
	}
	fmt.Printf("%-11s %+.2f\n", "margin", model.Margin(row))
	// Output:
	// waiting     +0.22
	// cache_usage +0.12
	// bias        +0.46
	// margin      +0.80
}

// A prior becomes the first tree of a model, and training corrects it.
func ExampleNewStep() {
	data := minutes()
	prior, err := gbdt.NewStep(gbdt.Step{
		Objective: gbdt.Logistic, Columns: data.Columns, Column: 0,
		Thresholds: []float32{50},
		Values:     []float64{-4, 0},
	})
	if err != nil {
		log.Fatal(err)
	}
	params := gbdt.DefaultParams()
	params.Objective, params.Trees, params.Start = gbdt.Logistic, 20, prior
	model, err := gbdt.Train(data, params)
	if err != nil {
		log.Fatal(err)
	}
	row := []float32{70, 0.95}
	fmt.Printf("%.2f from %d tree, %.2f from %d\n", prior.Predict(row), prior.NumTrees(), model.Predict(row), model.NumTrees())
	// Output: 0.50 from 1 tree, 0.80 from 21
}

func ExampleReadJSON() {
	model, err := gbdt.Train(minutes(), gbdt.DefaultParams())
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	if err := model.WriteJSON(&file); err != nil {
		log.Fatal(err)
	}
	read, err := gbdt.ReadJSON(&file)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(read.Objective(), read.Names(), read.NumTrees())
	// Output: reg:squarederror [waiting cache_usage] 100
}
