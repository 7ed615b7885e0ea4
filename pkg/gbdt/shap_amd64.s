//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define BELOW $0x11
#define UNORDERED $0x03

// An edge is 1<<EDGE_BITS bytes, and a vec 1<<VEC_BITS.
#define EDGE_BITS $7
#define VEC_BITS $5

// Given a side's o, leaves o-z in it and f in factor.
#define FACTOR(side, o, factor) \
	VMOVUPD      o, (side*edge__size+edge_followed)(BX); \
	VBROADCASTSD (fork_share+side*8)(SI), Y7;            \
	VSUBPD       Y7, o, o;                               \
	VMULPD       Y15, o, factor;                         \
	VADDPD       Y7, factor, factor

// Writes a side's edge. Y0 holds P without this column, and Y8 is 1 over the product of both sides' f.
#define WRITE_EDGE(side, difference, factor, otherFactor) \
	VBROADCASTSS (fork_value+side*4)(SI), X7;           \
	VCVTPS2PD    X7, Y7;                                \
	VMULPD       factor, Y7, Y7;                        \
	VMULPD       Y0, Y7, Y7;                            \
	VMOVUPD      Y7, (side*edge__size+edge_reach)(BX);  \
	VMULPD       otherFactor, Y8, Y7;                   \
	VMOVUPD      Y7, (side*edge__size+edge_inverse)(BX); \
	VMULPD       difference, Y7, Y7;                    \
	VMOVUPD      Y7, (side*edge__size+edge_credit)(BX)

// Loads the fork's column into AX, and the offsets of its edges into and earlier into R8 and R9.
#define READ_FORK \
	MOVL fork_column(SI), AX;  \
	MOVL fork_into(SI), R8;    \
	MOVL fork_earlier(SI), R9; \
	SHLQ EDGE_BITS, R8;        \
	SHLQ EDGE_BITS, R9

// func explainAVX2(forks []fork, q *quadrature, row []float32, edges []edge, credits []vec)
TEXT ·explainAVX2(SB), NOSPLIT, $0-104
	MOVQ    forks_base+0(FP), SI
	MOVQ    forks_len+8(FP), CX
	MOVQ    q+24(FP), AX
	MOVQ    row_base+32(FP), DX
	MOVQ    edges_base+56(FP), DI
	MOVQ    credits_base+80(FP), R10
	TESTQ   CX, CX
	JZ      done
	VMOVUPD quadrature_at(AX), Y15
	LEAQ    (2*edge__size)(DI), BX   // The edges that leave the fork.

down:
	READ_FORK

	// Y1 is a mask of whether the row goes left.
	VBROADCASTSS (DX)(AX*4), Y1
	VBROADCASTSS fork_threshold(SI), Y2
	VBROADCASTSS fork_missingLeft(SI), Y3
	VCMPPS       UNORDERED, Y1, Y1, Y4
	VCMPPS       BELOW, Y2, Y1, Y1
	VANDPS       Y3, Y4, Y4
	VORPS        Y4, Y1, Y1

	VMOVUPD edge_reach(DI)(R8*1), Y0
	VMULPD  edge_inverse(DI)(R9*1), Y0, Y0
	VMOVUPD edge_followed(DI)(R9*1), Y3
	VANDNPD Y3, Y1, Y2
	VANDPD  Y3, Y1, Y1
	FACTOR(0, Y1, Y3)
	FACTOR(1, Y2, Y4)
	VMULPD  Y3, Y4, Y8
	VMOVUPD edge_inverse(DI), Y9           // The ones of noEdge.
	VDIVPD  Y8, Y9, Y8
	WRITE_EDGE(0, Y1, Y3, Y4)
	WRITE_EDGE(1, Y2, Y4, Y3)

	ADDQ $fork__size, SI
	ADDQ $(2*edge__size), BX
	DECQ CX
	JNZ  down

	MOVQ forks_len+8(FP), CX

up:
	SUBQ $fork__size, SI
	SUBQ $(2*edge__size), BX
	READ_FORK
	SHLQ VEC_BITS, AX

	VMOVUPD edge_reach(BX), Y0
	VMOVUPD (edge__size+edge_reach)(BX), Y1
	VADDPD  Y0, Y1, Y2
	VMOVUPD Y2, edge_reach(DI)(R8*1)
	VMULPD  edge_credit(BX), Y0, Y0
	VMULPD  (edge__size+edge_credit)(BX), Y1, Y1
	VMULPD  edge_credit(DI)(R9*1), Y2, Y2
	VADDPD  Y0, Y1, Y0
	VSUBPD  Y2, Y0, Y0
	VADDPD  (R10)(AX*1), Y0, Y0
	VMOVUPD Y0, (R10)(AX*1)

	DECQ CX
	JNZ  up
	VZEROUPPER

done:
	RET
