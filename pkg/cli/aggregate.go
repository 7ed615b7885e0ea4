package cli

import "context"

type aggregateCmd struct {
	recordingFlags
}

func (cmd *aggregateCmd) Run(ctx context.Context, c *console) error {
	rec, err := cmd.load(ctx, c)
	if err != nil {
		return err
	}
	return rec.WriteCSV(c.stdout)
}
