/* An FMI 2 unit for x' = -x, x(0) = 1. As a co-simulation it takes one Euler step at a time.
   From time 0.5 on, it answers with the status `fault`. */
#include <stdlib.h>
#include "fmi2Functions.h"

typedef struct { double time, x; int integers[3]; /* fault, count, gear */ } Unit;
#define UNIT ((Unit *)c)
#define STATUS (UNIT->time >= 0.5 ? (fmi2Status)UNIT->integers[0] : fmi2OK)

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *calls, fmi2Boolean visible, fmi2Boolean log) {
    Unit *unit = calloc(1, sizeof(Unit));
    unit->x = 1;
    return unit;
}
void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Real v[]) {
    while (n--) v[n] = r[n] ? -UNIT->x : UNIT->x;
    return fmi2OK;
}
fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Integer v[]) {
    while (n--) v[n] = UNIT->integers[r[n]];
    return fmi2OK;
}
fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Integer v[]) {
    while (n--) UNIT->integers[r[n]] = v[n];
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    UNIT->time = time;
    if (STATUS == fmi2OK) UNIT->x -= step * UNIT->x;
    return STATUS;
}
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { UNIT->time = time; return fmi2OK; }
fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) { UNIT->x = *x; return fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { *x = UNIT->x; return fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { *x = 1; return fmi2OK; }
fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rate[], size_t n) {
    if (STATUS == fmi2OK) *rate = -UNIT->x;
    return STATUS;
}
fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    *info = (fmi2EventInfo){0};
    return fmi2OK;
}
