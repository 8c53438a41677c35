/* Solves a system of ODEs by the BDF method of SUNDIALS CVODE. stiff_odes.py gives the system as macros.
 * For each tolerance among the arguments, it prints a line: the tolerance, the seconds, and the final values. */

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <time.h>

static int right_side(double t, N_Vector state, N_Vector rate, void *unused) {
    const double *y = N_VGetArrayPointer(state);
    double *f = N_VGetArrayPointer(rate);
    RIGHT_SIDE
    return 0;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **arguments) {
    SUNContext context;
    SUNContext_Create(0, &context);
    for (int index = 1; index < count; index++) {
        double tolerance = atof(arguments[index]);
        double y[SIZE] = {INITIAL};
        double start = seconds();
        N_Vector state = N_VMake_Serial(SIZE, y, context);
        SUNMatrix matrix = SUNDenseMatrix(SIZE, SIZE, context);
        void *solver = CVodeCreate(CV_BDF, context);
        CVodeInit(solver, right_side, 0, state);
        CVodeSStolerances(solver, tolerance, ABSOLUTE_SHARE * tolerance);
        CVodeSetLinearSolver(solver, SUNLinSol_Dense(state, matrix, context), matrix);
        CVodeSetMaxNumSteps(solver, 10000000);
        double reached;
        CVode(solver, END, state, &reached, CV_NORMAL);
        printf("%.17g %.6g", tolerance, seconds() - start);
        for (int field = 0; field < SIZE; field++) printf(" %.17g", y[field]);
        printf("\n");
        CVodeFree(&solver);
    }
    return 0;
}
