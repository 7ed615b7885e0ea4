package push

import (
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/monitor"
)

func TestPanicInADeliveryFailsThatPushAlone(t *testing.T) {
	_, err := send(t.Context(), []member{{Target: nil}}, monitor.Batch{}, false)
	if err == nil || !strings.Contains(err.Error(), "a bug in failcast") {
		t.Errorf("error = %v", err)
	}
}
