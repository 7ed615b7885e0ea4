package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/serve/client"
	"github.com/failcast/failcast/pkg/internal/serve/routes"
	"github.com/failcast/failcast/pkg/internal/serve/service"
)

// answerTimeout is generous: the daemon answers from memory.
const answerTimeout = 10 * time.Second

type forecastCmd struct {
	Target  string `arg:"" optional:"" help:"The target to ask about. Without it, a daemon with several lists them."`
	Address string `default:"127.0.0.1:9471" placeholder:"HOST:PORT" help:"The daemon's gRPC listener (default: ${default})."`
	JSON    bool   `help:"Print the reply as one line of JSON."`
	Watch   bool   `help:"Print again whenever an interval closes."`

	TLS           bool   `help:"Speak TLS. A CA or a client certificate implies it."`
	CAFile        string `name:"ca-file" placeholder:"FILE" help:"Certificate of the authority that signed the daemon's."`
	CertFile      string `placeholder:"FILE" and:"client-cert" help:"Client certificate to present."`
	KeyFile       string `placeholder:"FILE" and:"client-cert" help:"Key of the client certificate."`
	AuthTokenFile string `placeholder:"FILE" xor:"credentials" help:"File with the daemon's bearer token."`
	User          string `placeholder:"NAME" xor:"credentials" and:"password" help:"User to log in as."`
	PasswordFile  string `placeholder:"FILE" and:"password" help:"File with that user's password."`
}

func (cmd *forecastCmd) Run(ctx context.Context, c *console) error {
	conn, err := client.Dial(client.Options{
		Address: cmd.Address, TLS: cmd.TLS, CAFile: cmd.CAFile, CertFile: cmd.CertFile, KeyFile: cmd.KeyFile,
		TokenFile: cmd.AuthTokenFile, User: cmd.User, PasswordFile: cmd.PasswordFile,
	})
	if err != nil {
		return usageError{err}
	}
	defer conn.Close()
	ask := cmd.once
	if cmd.Watch {
		ask = cmd.watch
	}
	err = ask(ctx, failcastv1.NewForecastServiceClient(conn), c.stdout)
	if code := status.Code(err); code == codes.NotFound || code == codes.InvalidArgument {
		return usageError{client.Describe(err, cmd.Address)}
	}
	return client.Describe(err, cmd.Address)
}

func (cmd *forecastCmd) once(ctx context.Context, daemon failcastv1.ForecastServiceClient, w io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	reply, err := daemon.Forecast(ctx, &failcastv1.ForecastRequest{Target: cmd.Target})
	if why := service.WithoutForecast(err); why != nil {
		return errors.Join(printReply(w, cmd.JSON, why, client.WriteForecast), errors.New("there is no forecast"))
	}
	if status.Code(err) == codes.InvalidArgument && cmd.Target == "" {
		targets, err := daemon.ListTargets(ctx, &failcastv1.ListTargetsRequest{})
		if err != nil {
			return err
		}
		return printReply(w, cmd.JSON, targets, client.WriteTargets)
	}
	if err != nil {
		return err
	}
	return printReply(w, cmd.JSON, reply, client.WriteForecast)
}

func (cmd *forecastCmd) watch(ctx context.Context, daemon failcastv1.ForecastServiceClient, w io.Writer) error {
	stream, err := daemon.WatchForecast(ctx, &failcastv1.WatchForecastRequest{Target: cmd.Target})
	for answered := false; err == nil; answered = true {
		var reply *failcastv1.WatchForecastResponse
		if reply, err = stream.Recv(); err != nil {
			if answered {
				err = fmt.Errorf("the watch was cut off: %s", status.Convert(err).Message())
			}
			break
		}
		if err = printReply(w, cmd.JSON, reply.GetForecast(), client.WriteForecast); !cmd.JSON {
			fmt.Fprintln(w)
		}
	}
	if ctx.Err() != nil {
		err = nil // An interrupt is how a watch ends.
	}
	return err
}

func printReply[Reply proto.Message](w io.Writer, asJSON bool, reply Reply, writeText func(io.Writer, Reply) error) error {
	if !asJSON {
		return writeText(w, reply)
	}
	line, err := routes.Marshal(reply)
	if err == nil {
		_, err = fmt.Fprintf(w, "%s\n", line)
	}
	return err
}
