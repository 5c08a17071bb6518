import { BasicCRUD } from 'crudwright';
import type { Line, LineChanges, LineHandlers, NewLine } from '../generated/types.js';

export class LineController extends BasicCRUD<Line, NewLine, LineChanges> implements LineHandlers {}
