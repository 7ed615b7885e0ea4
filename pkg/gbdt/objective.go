package gbdt

import (
	"fmt"
	"math"
)

// Objective is the loss that training minimises.
type Objective int

const (
	// SquaredError is XGBoost's reg:squarederror: the prediction is the margin.
	SquaredError Objective = iota
	// Logistic is XGBoost's reg:logistic, the cross-entropy of labels from 0
	// to 1: the margin is in log-odds and the prediction is 1/(1+exp(-margin)).
	Logistic
)

// String returns XGBoost's name for the objective.
func (o Objective) String() string {
	switch o {
	case SquaredError:
		return "reg:squarederror"
	case Logistic:
		return "reg:logistic"
	}
	return fmt.Sprintf("Objective(%d)", int(o))
}

func (o Objective) valid() bool { return o == SquaredError || o == Logistic }

func (o Objective) predict(margin float64) float64 {
	if o == Logistic {
		return 1 / (1 + math.Exp(-margin))
	}
	return margin
}

// margin is the inverse of predict.
func (o Objective) margin(prediction float64) float64 {
	if o == Logistic {
		return math.Log(prediction / (1 - prediction))
	}
	return prediction
}

// neutralScore is the base score whose margin is 0.
func (o Objective) neutralScore() float32 { return float32(o.predict(0)) }

func (o Objective) validateScore(score float32) error {
	switch {
	case fitsFloat32(o.margin(float64(score))):
		return nil
	case o == Logistic:
		return fmt.Errorf("the base score is %v; %v wants one strictly between 0 and 1", score, o)
	}
	return fmt.Errorf("the base score is %v; want a finite value", score)
}
