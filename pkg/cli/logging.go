package cli

import (
	"io"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

type logFlags struct {
	LogLevel  zapcore.Level `default:"info" placeholder:"LEVEL" help:"Least severe log level to print: debug, info (the default), warn or error."`
	LogFormat string        `default:"text" enum:"text,json" help:"Log format: text or json."`
}

func (f logFlags) logger(w io.Writer) *zap.Logger {
	cfg := zap.NewProductionEncoderConfig()
	cfg.EncodeDuration = zapcore.StringDurationEncoder
	cfg.EncodeTime = func(t time.Time, enc zapcore.PrimitiveArrayEncoder) {
		enc.AppendString(t.UTC().Format("2006-01-02T15:04:05.000Z07:00"))
	}
	encoder := zapcore.NewConsoleEncoder(cfg)
	if f.LogFormat == "json" {
		encoder = zapcore.NewJSONEncoder(cfg)
	}
	// By default zap reports a failed write to os.Stderr, which is the very output that has failed, and may block.
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), f.LogLevel), zap.ErrorOutput(zapcore.AddSync(io.Discard)))
}

// daemonLogger returns a logger that drops lines rather than wait for w, so that
// an output that nobody reads stops no forecast. flush must be called at the end.
func (f logFlags) daemonLogger(w io.Writer) (logger *zap.Logger, flush func()) {
	direct := f.logger(w)
	s := newSpool(w, func(dropped int64) {
		direct.Error("Lines of this log were dropped while its output was blocked", zap.Int64("lines", dropped))
	})
	return f.logger(s), s.flush
}
