/** A passing fault outside this replica. The replica gives up its lease and begins again. */
export class Setback extends Error {}
