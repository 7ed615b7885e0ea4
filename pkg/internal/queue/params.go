package queue

// Params holds the constants of the queue model. Times are in seconds. A memory
// is the amount of new evidence after which old evidence counts for half.
//
// The basis of each is given as "physical" where it follows from how engines and
// clients work, as "statistical" where it is a level of significance or a sample
// size, and as "fitted" where it was chosen on the development data that
// docs/research/scores.md lists.
type Params struct {
	// ShortestSpan is the least past that is replayed, and LongestStep the
	// coarsest division of it. Physical: few streams last longer than the first,
	// and the second is the usual time between scrapes.
	ShortestSpan, LongestStep float64
	// MaxSteps bounds the cost of a replay.
	MaxSteps int

	// MissedScrapes is the number of periods between two scrapes over which
	// gauges are still interpolated. Physical: one slow scrape is no outage.
	MissedScrapes float64
	// GaugeLag is how old the gauges of a scrape can be. Physical: an engine sets
	// them after each iteration, and one that reads many prompts takes this long.
	GaugeLag float64
	// StallAfter is the silence of a token counter that means a stall. Physical:
	// engines publish their counters at least every 5 s.
	StallAfter float64
	// LongestPrefill is the silence that is allowed to a replica with nothing but
	// new prompts. Physical: 100,000 tokens at 2,000 tokens a second.
	LongestPrefill float64
	// Overdue is the number of expected completions whose absence is not chance.
	// Statistical: a Poisson count with that mean is 0 once in 400 times.
	Overdue float64

	// DeadlineWidth is how far, as a share, a give-up may lie from its deadline.
	// Physical: timers fire late by a few hundred milliseconds under load.
	DeadlineWidth float64
	// DeadlineTrust is the number of requests that a given deadline counts as,
	// and DeadlineMemory the memory, in give-ups. Statistical.
	DeadlineTrust, DeadlineMemory float64

	// NominalSpeed (tokens a second) is that of a lone request, and HalfSpeedBatch
	// the batch that halves it, where no counter shows the speed. Physical: an 8B
	// model on one GPU. The first only sets the unit of lengths.
	NominalSpeed, HalfSpeedBatch float64
	// NominalLength (tokens) is the mean response until one has been seen.
	NominalLength float64
	// PrefillShare is the most of its time that a replica spends on prompts.
	// Physical: chunked prefill always leaves some to the batch.
	PrefillShare float64
	// FullCache is the use of the KV cache from which it can hold requests back.
	// Physical: a prompt is admitted only if all of it fits.
	FullCache float64
	// SpeedWindow is how far back a replica's present speed is measured. Fitted.
	SpeedWindow float64
	// SpeedDoubt is the standard deviation of the logarithm of a replica's coming
	// speed, and RateDoubt that of the coming arrivals beyond their noise. Fitted.
	SpeedDoubt, RateDoubt float64

	// LengthMemory (responses), SpeedMemory (busy steps), MixMemory (requests) and
	// BackgroundMemory (requests) are memories. Statistical: each leaves an error of
	// a few percent.
	LengthMemory, SpeedMemory, MixMemory, BackgroundMemory float64
	// ChangeEvery is the mean time between changes in the lengths of answers, or
	// in the failures that load does not explain. Fitted.
	ChangeEvery float64
	// CoverageSlack is the disagreement between the log and the gauges that is
	// taken for noise. Physical: a log's durations include the network.
	CoverageSlack float64

	// RetryDelay is the time before a client tries again. Physical: the first
	// back-off of the common SDKs.
	RetryDelay float64
	// Runs is the number of futures that a projection draws, and RunBudget the
	// number of simulated requests from which it draws fewer. Statistical: the
	// mean of 32 adds 1.5% to the error of a perfect model.
	Runs      int
	RunBudget float64
}

var params = Params{
	ShortestSpan: 600, LongestStep: 5, MaxSteps: 400,

	MissedScrapes: 3.5, GaugeLag: 0.6, StallAfter: 10, LongestPrefill: 50, Overdue: 6,

	DeadlineWidth: 0.02, DeadlineTrust: 10, DeadlineMemory: 5000,

	NominalSpeed: 30, HalfSpeedBatch: 40, NominalLength: 300, PrefillShare: 0.92, FullCache: 0.85,
	SpeedWindow: 15, SpeedDoubt: 0.04, RateDoubt: 0.05,

	LengthMemory: 3000, SpeedMemory: 2000, MixMemory: 1000, BackgroundMemory: 5000,
	ChangeEvery: 900, CoverageSlack: 0.07,

	RetryDelay: 1, Runs: 32, RunBudget: 100_000,
}
