// Package gbdt trains gradient-boosted regression trees, explains their
// predictions with exact TreeSHAP, and exchanges models with XGBoost.
//
// It follows XGBoost's conventions. Features are float32 and NaN marks a
// missing one. A row goes left when its value is below the threshold. The sum
// of a model's base and one leaf from each tree is the row's margin, which the
// [Objective] turns into a prediction.
//
// [Train] is deterministic: the same data and parameters give the same model,
// whatever the number of threads. A [Model] never changes and is safe for
// concurrent use.
package gbdt
