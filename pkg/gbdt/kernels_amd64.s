//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A pair is 16 bytes, and is added in one instruction. A lane of 256 pairs is 4096 bytes.
#define ADD_TO_LANE(lane) \
	MOVWLZX (lane*2)(SI)(AX*8), R8;        \
	VADDPD  (lane*4096)(DI)(R8*8), X0, X1; \
	VMOVUPD X1, (lane*4096)(DI)(R8*8)

// func accumulateAVX(sums *groupSums, codes [][4]code, pairs []pair, rows []uint32)
TEXT ·accumulateAVX(SB), NOSPLIT, $0-80
	MOVQ sums+0(FP), DI
	MOVQ codes_base+8(FP), SI
	MOVQ pairs_base+32(FP), DX
	MOVQ rows_base+56(FP), BX
	MOVQ rows_len+64(FP), CX
	LEAQ (BX)(CX*4), BX
	NEGQ CX
	JZ   done

next:
	MOVL    (BX)(CX*4), AX // The row.
	LEAQ    (AX)(AX*1), R8
	VMOVUPD (DX)(R8*8), X0 // Its pair.
	ADD_TO_LANE(0)
	ADD_TO_LANE(1)
	ADD_TO_LANE(2)
	ADD_TO_LANE(3)
	INCQ    CX
	JNZ     next

done:
	RET

// func subtractAVX(from, by []pair)
//
// The length is a multiple of four.
TEXT ·subtractAVX(SB), NOSPLIT, $0-48
	MOVQ from_base+0(FP), DI
	MOVQ by_base+24(FP), SI
	MOVQ by_len+32(FP), CX
	SHLQ $4, CX
	JZ   done

next:
	VMOVUPD -32(DI)(CX*1), Y0
	VMOVUPD -64(DI)(CX*1), Y1
	VSUBPD  -32(SI)(CX*1), Y0, Y0
	VSUBPD  -64(SI)(CX*1), Y1, Y1
	VMOVUPD Y0, -32(DI)(CX*1)
	VMOVUPD Y1, -64(DI)(CX*1)
	SUBQ    $64, CX
	JNZ     next
	VZEROUPPER

done:
	RET

// Predicates of VCMPPD.
#define AT_MOST $0x12
#define AT_LEAST $0x1d
#define ABOVE $0x1e

// func skipAVX(s *sieve, pairs []pair, rows []uint32, left pair) (skipped int, sum pair)
//
// Takes four rows at a time. Sums of pairs are exact, so it may regroup them.
TEXT ·skipAVX(SB), NOSPLIT, $0-96
	MOVQ         s+0(FP), AX
	VBROADCASTSD sieve_center(AX), Y8
	VBROADCASTSD sieve_span(AX), Y9
	VBROADCASTSD sieve_bar(AX), Y10
	VBROADCASTSD sieve_lambda(AX), Y11
	VBROADCASTSD sieve_lightest(AX), Y12
	VBROADCASTSD sieve_heaviest(AX), Y13
	MOVQ         pairs_base+8(FP), SI
	MOVQ         rows_base+32(FP), BX
	MOVQ         rows_len+40(FP), CX
	VMOVSD       left_g+56(FP), X0
	VMOVHPD      left_h+64(FP), X0, X0
	VINSERTF128  $1, X0, Y0, Y0        // left | left
	XORL         DX, DX
	ANDQ         $-4, CX
	JZ           done

next:
	MOVL        (BX)(DX*4), R8
	MOVL        4(BX)(DX*4), R9
	MOVL        8(BX)(DX*4), R10
	MOVL        12(BX)(DX*4), R11
	ADDQ        R8, R8
	ADDQ        R9, R9
	ADDQ        R10, R10
	ADDQ        R11, R11
	VMOVUPD     (SI)(R8*8), X1
	VMOVUPD     (SI)(R9*8), X2
	VINSERTF128 $1, (SI)(R10*8), Y1, Y1 // p0 | p2
	VINSERTF128 $1, (SI)(R11*8), Y2, Y2 // p1 | p3

	// The sum after each of the four rows.
	VADDPD     Y1, Y2, Y3        // p0+p1 | p2+p3
	VPERM2F128 $0x01, Y3, Y3, Y4 // p2+p3 | p0+p1
	VADDPD     Y4, Y0, Y4
	VBLENDPD   $0x0c, Y4, Y0, Y5 // left | left+p0+p1
	VADDPD     Y5, Y1, Y1
	VADDPD     Y1, Y2, Y2
	VUNPCKLPD  Y2, Y1, Y5        // Their g.
	VUNPCKHPD  Y2, Y1, Y6        // Their h.

	// sieve.passes.
	VADDPD  Y11, Y6, Y1           // a
	VMULPD  Y8, Y1, Y2
	VSUBPD  Y2, Y5, Y5            // d
	VMULPD  Y5, Y5, Y5
	VMULPD  Y10, Y1, Y2
	VSUBPD  Y1, Y9, Y1
	VMULPD  Y1, Y2, Y2            // bar·a·(span-a)
	VCMPPD  ABOVE, Y2, Y5, Y5
	VCMPPD  AT_LEAST, Y12, Y6, Y1
	VCMPPD  AT_MOST, Y13, Y6, Y2
	VANDPD  Y1, Y2, Y1
	VTESTPD Y1, Y5
	JNZ     done

	VADDPD Y3, Y4, Y0
	ADDQ   $4, DX
	CMPQ   DX, CX
	JB     next

done:
	MOVQ    DX, skipped+72(FP)
	VMOVSD  X0, sum_g+80(FP)
	VMOVHPD X0, sum_h+88(FP)
	VZEROUPPER
	RET

// Appends the mark of one of the four rows to the mask in AX.
#define SHIFT_IN_MARK(i) \
	MOVL    (i*4)(BX)(DX*4), R8; \
	MOVBLZX (SI)(R8*1), R8;      \
	LEAL    (R8)(AX*2), AX

// func partitionAVX(rows, spare []uint32, marks []uint8, shuffles *[16][4]uint32) (done, left int)
//
// Takes four rows at a time, and stores four on each side with the wanted ones
// first. The surplus lands only on rows that have been read.
TEXT ·partitionAVX(SB), NOSPLIT, $0-96
	MOVQ rows_base+0(FP), BX
	MOVQ rows_len+8(FP), CX
	MOVQ spare_base+24(FP), DI
	MOVQ marks_base+48(FP), SI
	MOVQ shuffles+72(FP), R10
	XORL DX, DX                // done
	XORL R9, R9                // left
	ANDQ $-4, CX
	JZ   done

next:
	XORL      AX, AX
	SHIFT_IN_MARK(3)
	SHIFT_IN_MARK(2)
	SHIFT_IN_MARK(1)
	SHIFT_IN_MARK(0)
	VMOVUPS   (BX)(DX*4), X0
	SHLL      $4, AX
	VPERMILPS (R10)(AX*1), X0, X1
	VMOVUPS   X1, (BX)(R9*4)
	POPCNTL   AX, R8
	ADDQ      R8, R9

	XORL      $0xf0, AX
	VPERMILPS (R10)(AX*1), X0, X1
	VMOVUPS   X1, (DI)
	POPCNTL   AX, R8
	LEAQ      (DI)(R8*4), DI

	ADDQ $4, DX
	CMPQ DX, CX
	JB   next

done:
	MOVQ DX, done+80(FP)
	MOVQ R9, left+88(FP)
	RET
