package requestlog

import (
	"fmt"
	"strings"
	"testing"
)

const nginxStart = `a - - [31/Jan/2025:08:00:20 +0000] `

func TestNginxStatusAmongOtherNumbers(t *testing.T) {
	// Each layout takes the request, the status and a length. The later lengths
	// would pass for statuses.
	for name, layout := range map[string]string{
		"combined":          `"%[1]s" %[2]d %[3]d "-" "curl" 2.500`,
		"length first":      `"%[1]s" %[3]d %[2]d 900 "-" "curl" 2.500`,
		"size first":        `"%[1]s" %[3]d %[2]d "-" "curl" 2.500`,
		"status first":      `%[2]d "%[1]s" %[3]d "-" "curl" 2.500`,
		"port first":        `443 "%[1]s" %[2]d %[3]d "-" "curl" 2.500`,
		"upstream's status": `"%[1]s" %[2]d 200 %[3]d "-" "curl" 2.500`,
		"labelled":          `"%[1]s" %[3]d status=%[2]d rt=2.500`,
		"bars":              `| "%[1]s" | %[3]d | %[2]d | 900 | 2.500`,
	} {
		var log []string
		for _, line := range [][2]int{{200, 412}, {200, 1800}, {504, 731}, {415, 655}, {200, 404}, {429, 200}} {
			log = append(log, nginxStart+fmt.Sprintf(layout, post, line[0], line[1]))
		}
		if got, want := outcomesOf(Options{}, log...), "success success timeout success rejected"; got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestNginxDurationInOtherForms(t *testing.T) {
	for _, end := range []string{
		`"-" "curl" request_time:12.500`, `"-" "curl" reqtime=12.500`, `"-" "curl" uct=0.001 urt=12.500`,
		`"-" "curl" urt=9.000 rt=12.500`, `"-" "curl" 12.500, 9.000`, `"-" "12.500"`,
	} {
		got := parseAll(NewParser(Options{}), nginxStart+`"`+post+`" 503 190 `+end)
		if want := "08:00:07.5 +12.5s rejected NaN/NaN"; got != want {
			t.Errorf("%s: got %s", end, got)
		}
	}
	if got := parseAll(NewParser(Options{}), nginxLine(post, "200", " uct=0.001")); !strings.Contains(got, "rt=$request_time") {
		t.Errorf("with only the time to connect: got %s", got)
	}
}

func TestNginxFirstToken(t *testing.T) {
	r, _, err := NewParser(Options{}).Parse([]byte(nginxLine(post, "200", " 2.500 ttft=0.250")))
	if err != nil || r.FirstToken.Seconds() != 0.25 {
		t.Errorf("got %v, %v", r.FirstToken, err)
	}
}
